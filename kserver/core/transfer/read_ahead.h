#pragma once

#include <list>
#include <string>

#include "kserver/core/runtime/task.h"
#include "kserver/core/storage/content.h"

namespace khazana::core {

class Copy;

/// Notices readers that go through an object in order, and fetches what they will read next. It goes as far ahead as
/// they have come, so a short run wastes little, and no further than fills the link or a quarter of the cache.
class ReadAhead {
 public:
  explicit ReadAhead(Copy& copy) : copy_(copy) {}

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
  [[nodiscard]] Task<> be_admitted(Scope scope);

  Copy& copy_;
  std::list<Reader> readers_;  ///< The latest first.
};

}  // namespace khazana::core
