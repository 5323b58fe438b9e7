#pragma once

/// Buffers a program's writes to a file until they are stored as one update.

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "khazana/edits.h"

namespace khazana::tools::mount {

using Clock = std::chrono::steady_clock;

/// The changes to one file that wait in memory to become one update.
///
/// A session would do the same, but under `strict` it locks the file for as long as a program keeps it open, and it
/// does not outlive a restart of the server.
class Draft {
 public:
  /// `all_bytes` counts what all drafts hold, and must outlive them.
  explicit Draft(std::atomic<std::uint64_t>& all_bytes) : all_bytes_(all_bytes) {}
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() { clear(); }

  void write(std::uint64_t offset, std::string_view bytes);
  void truncate(std::uint64_t size);
  void set_mode(std::uint32_t mode);
  void set_modified(WallTime modified);
  void clear();

  [[nodiscard]] bool empty() const { return !begun_; }
  /// Whether it should be stored before more is written.
  [[nodiscard]] bool full() const;
  [[nodiscard]] bool begun_before(Clock::time_point time) const { return begun_ && *begun_ < time; }
  /// What `stored` will be once the draft is applied to it.
  [[nodiscard]] Stat applied_to(Stat stored) const;
  [[nodiscard]] Edits edits_to(const Stat& stored) const;
  [[nodiscard]] bool changes_content() const { return !steps_.empty(); }
  /// Whether it keeps nothing of what is stored.
  [[nodiscard]] bool replaces() const;

 private:
  void begin();

  std::atomic<std::uint64_t>& all_bytes_;
  std::optional<Clock::time_point> begun_;
  std::vector<Edit> steps_;
  std::uint64_t bytes_ = 0;
  bool truncated_ = false;
  std::uint64_t end_ = 0;  ///< The size if it was truncated, and else the least that the size can be.
  std::optional<std::uint32_t> mode_;
  std::optional<WallTime> modified_;
};

}  // namespace khazana::tools::mount
