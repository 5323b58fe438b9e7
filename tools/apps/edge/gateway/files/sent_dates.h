#pragma once

/// Detects when Last-Modified does not distinguish two versions of a file, so that If-Modified-Since gets no wrong 304.

#include <cstddef>
#include <mutex>
#include <optional>
#include <string_view>
#include <unordered_map>

#include "tools/apps/edge/gateway/files/document.h"

namespace khazana::tools::edge::gateway {

/// Notices when two versions of a file go out with one Last-Modified, as after two writes in a second, or from builds
/// that give all files a fixed time. Any thread may call it.
class SentDates {
 public:
  /// Notes that `document` is sent for `target`. True if another has been, with the same date.
  [[nodiscard]] bool is_reused(std::string_view target, const Document& document);

 private:
  std::mutex mutex_;
  /// From the hash of a target and date to that of their tag, or to nothing if they had several.
  std::unordered_map<std::size_t, std::optional<std::size_t>> newer_;
  std::unordered_map<std::size_t, std::optional<std::size_t>> older_;  ///< Dropped when `newer_` is full.
};

}  // namespace khazana::tools::edge::gateway
