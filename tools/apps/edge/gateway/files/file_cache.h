#pragma once

/// An in-memory cache of small files, which evicts the least recently used.

#include <atomic>
#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <unordered_map>

#include "tools/apps/edge/gateway/files/document.h"

namespace khazana::tools::edge::gateway {

/// A small file as it was read. Before each use, a stat of its region must confirm that it is still current.
struct CachedFile {
  std::string target;  ///< The path in its URL.
  std::string region;  ///< The path to look at.
  Stat seen;           ///< Only what this says of the region counts.
  Document document;
  http::SharedBytes bytes;
  std::string application;
  std::shared_ptr<const std::atomic<bool>> replaced;  ///< In an application: whether another version serves by now.

  /// Whether reading it again would give the same, when `now` is what `region` has become.
  [[nodiscard]] bool holds_at(const Stat& now) const;
};

/// Keeps the files that were used last. Any thread may call it.
class FileCache {
 public:
  explicit FileCache(std::uint64_t most_bytes) : most_bytes_(most_bytes) {}

  [[nodiscard]] std::shared_ptr<const CachedFile> find(std::string_view target);
  void keep(CachedFile file);
  void forget(std::string_view target);

 private:
  using Files = std::list<std::shared_ptr<const CachedFile>>;

  void erase(std::string_view target);

  const std::uint64_t most_bytes_;
  std::mutex mutex_;
  Files files_;  ///< The one that was used last comes first.
  std::unordered_map<std::string_view, Files::iterator> places_;
  std::uint64_t bytes_ = 0;
};

}  // namespace khazana::tools::edge::gateway
