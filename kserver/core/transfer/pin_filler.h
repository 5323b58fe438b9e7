#pragma once

/// Fetches, in the background, the names and bytes that a copy must hold before anyone reads them: what is pinned, and
/// with `prefetch=all`, everything that the cache has room for.

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/catalog_fetcher.h"
#include "kserver/core/transfer/pages.h"
#include "kserver/core/transfer/retention.h"
#include "kserver/core/tree/refresher.h"

namespace khazana::core {

class PinFiller {
 public:
  PinFiller(CopyState& copy, Retention& retention, CatalogFetcher& catalog, Pages& pages, Refresher& refresher)
      : copy_(copy), retention_(retention), catalog_(catalog), pages_(pages), refresher_(refresher) {}

  /// Fetches all that is wanted now. If some bytes are damaged at the home it fails, but only after fetching the rest.
  [[nodiscard]] Task<> fill(peer::Pace pace, Deadline& deadline);

  /// Pins or unpins one object or folder.
  void set_pin(const std::string& name, bool pinned);
  /// The attributes may have changed what is wanted.
  void on_reconfigured();
  /// The copy may have become the home or the transfer target, or have ceased to be one.
  void on_role_changed();
  void on_installed(const Layer& draft);
  /// Starts to fill, if the copy has changed since it was last filled.
  void settle();

 private:
  /// One call of `fill`.
  struct Round {
    SnapshotRef snapshot;
    peer::Pace pace;
    Deadline& deadline;
    Status sound;  ///< The last damage that it met.
  };

  [[nodiscard]] bool wants_any() const;
  void start_over();
  [[nodiscard]] Task<> fill_under(Round& round, std::string pin);
  [[nodiscard]] Task<> fill_each(Round& round, std::vector<std::string> names);
  [[nodiscard]] Task<> fill_in_background();

  CopyState& copy_;
  Retention& retention_;
  CatalogFetcher& catalog_;
  Pages& pages_;
  Refresher& refresher_;
  bool held_all_ = false;
  bool kept_all_ = true;        ///< True at first, so that a copy that is loaded lists its bytes in the cache.
  std::uint64_t changes_ = 0;   ///< Counts the changes that call for a search of all objects.
  std::uint64_t searched_ = 0;  ///< The last of those that has had its search.
  /// Since that search, only these objects can lack bytes.
  std::set<std::string> incomplete_;
  Version filled_;  ///< The version that has been filled, or is being filled.
  std::optional<Task<>> filling_;
};

}  // namespace khazana::core
