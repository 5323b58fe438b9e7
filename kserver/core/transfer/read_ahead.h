#pragma once

/// Notices readers that go through an object in order, and fetches what they will read next. The distance grows with
/// what a reader has read so far, so a short run wastes little. It is limited by the link's window, and by a quarter of
/// the cache.

#include <cstdint>
#include <functional>
#include <list>
#include <string>
#include <utility>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/catalog_fetcher.h"
#include "kserver/core/transfer/fetches.h"
#include "kserver/core/transfer/pages.h"

namespace khazana::core {

class ReadAhead {
 public:
  /// Asks the policy to admit a read of `scope`, so that the real read finds the way prepared.
  using Admit = std::function<Task<>(Scope scope)>;

  ReadAhead(CopyState& copy, CatalogFetcher& catalog, const Fetches& fetches, Pages& pages, Admit admit)
      : copy_(copy), catalog_(catalog), fetches_(fetches), pages_(pages), admit_(std::move(admit)) {}

  /// The reader will not go past `end`. With `ask_policy`, each of its reads needs an admission of its own.
  void on_read(const SnapshotRef& snapshot, const std::string& object, Range range, std::uint64_t end, bool ask_policy);
  /// Fetches the start of a read that still waits for the policy, so that the two waits overlap.
  [[nodiscard]] Task<> expect(std::string object, Range range);

 private:
  struct Reader {
    std::string object;
    Range read;
    std::uint64_t fetched_to = 0;
    std::list<Task<>> work;
  };

  [[nodiscard]] Task<> fetch(SnapshotRef snapshot, std::string object, Range range);

  CopyState& copy_;
  CatalogFetcher& catalog_;
  const Fetches& fetches_;
  Pages& pages_;
  Admit admit_;
  std::list<Reader> readers_;  ///< The latest first.
};

}  // namespace khazana::core
