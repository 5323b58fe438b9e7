#pragma once

/// Reads a copy's names, as Pages reads its bytes. It fetches from the parent the parts of a partial catalog that a
/// reader needs, and keeps them. It also walks over any number of names in short turns.
///
/// Whatever is given a snapshot fails with `Reason::version_gone` if that version can no longer be read upstream.

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/refresher.h"
#include "kserver/core/tree/rpc_client.h"

namespace khazana::core {

/// Where the part of a catalog that was asked for `from` some name ends.
[[nodiscard]] std::string end_of(const peer::Catalog& part, const std::string& from);

template <class T>
[[nodiscard]] bool is_version_gone(const Result<T>& result) {
  return !result && result.error().reason == Reason::version_gone;
}

class CatalogFetcher {
 public:
  /// How much to fetch if some names are missing.
  struct Need {
    bool many = false;  ///< The reader goes on through the catalog, so it takes as much as the link carries at once.
    std::optional<std::string> shallow;  ///< It skips over the folders in this one.
    peer::Pace pace = kOnDemand;
  };

  CatalogFetcher(CopyState& copy, const Tree& tree, RpcClient& rpc, Refresher& refresher)
      : copy_(copy), tree_(tree), rpc_(rpc), refresher_(refresher) {}

  /// Makes sure that `snapshot` has the part of the catalog in which `name` lies.
  [[nodiscard]] Task<> fetch(SnapshotRef snapshot, std::string name, Need need, Deadline& deadline);
  /// The same, unless the snapshot has a record of that object.
  [[nodiscard]] Task<> fetch_name(SnapshotRef snapshot, std::string name, Deadline& deadline);
  /// View::scan, with a listing that always ends after `from`. `view` is the snapshot's, or a layer on it.
  [[nodiscard]] Task<Listing> scan(SnapshotRef snapshot, const View& view, std::string from, std::size_t limit,
                                   Need need, Deadline& deadline);
  [[nodiscard]] Task<bool> is_folder(SnapshotRef snapshot, const View& view, std::string folder, Deadline& deadline);

  // These read the copy as it is now, with its tentative updates, and start again if that version goes.
  [[nodiscard]] Task<std::optional<ObjectInfo>> find_now(std::string name, Deadline& deadline);
  [[nodiscard]] Task<bool> is_folder_now(std::string folder, Deadline& deadline);
  [[nodiscard]] Task<bool> exists_now(std::string name, Deadline& deadline);
  [[nodiscard]] Task<RegionSize> size_now(Deadline& deadline);
  /// Makes sure that the current version has the part of the catalog in which `name` lies.
  [[nodiscard]] Task<> fetch_now(std::string name, Need need, Deadline& deadline);
  [[nodiscard]] Task<> fetch_all(Deadline& deadline);
  /// Fetches the objects that tentative updates build on, without which the results of those updates are unknown.
  [[nodiscard]] Task<> fetch_for_tentative(Deadline& deadline);

  /// Asks the parent for one part of its catalog, which is then checked. The size of the part is filled in.
  [[nodiscard]] Task<peer::Catalog> ask(peer::FetchCatalog request, const Need& need, Deadline& deadline);

  /// Starts to fetch in the background what the copy should have before anyone asks.
  void settle();

 private:
  [[nodiscard]] Task<> fetch_part(SnapshotRef snapshot, std::string from, Need need, Deadline& deadline);
  [[nodiscard]] Task<> store(SnapshotRef snapshot, NameRange range, std::span<const Change> objects,
                             Deadline& deadline);
  /// Waits while a large commit is being merged, or while a catalog is waiting to replace the copy's names.
  [[nodiscard]] Task<> wait_until_stable(Deadline& deadline);
  /// Passes on any failure but that of a version that is gone, after which it refreshes the copy.
  [[nodiscard]] Task<> refresh_if_gone(Status result, Deadline& deadline);
  [[nodiscard]] bool wants_all() const;
  [[nodiscard]] Task<> fetch_in_background();

  CopyState& copy_;
  const Tree& tree_;
  RpcClient& rpc_;
  Refresher& refresher_;
  FifoLocks<std::string> fetching_;  ///< Readers of one name share one fetch.
  std::uint64_t examined_ = 0;       ///< The serial up to which tentative updates have their objects.
  std::optional<Task<>> background_;
};

}  // namespace khazana::core
