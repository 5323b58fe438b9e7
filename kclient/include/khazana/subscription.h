#pragma once

/// Following an `append` file's records, and snooping on changes to any region.

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "khazana/ids.h"
#include "khazana/region.h"
#include "khazana/result.h"

namespace khazana {

namespace kclient {
struct Position;
}

/// How far a follower or watcher has read in one region. It stays good across restarts of either end.
class Cursor {
 public:
  /// No position yet.
  Cursor() = default;
  /// Takes what `text` gave.
  [[nodiscard]] static Result<Cursor> parse(std::string_view text);

  /// One word of ASCII, to be stored.
  [[nodiscard]] const std::string& text() const { return text_; }
  [[nodiscard]] bool empty() const { return text_.empty(); }
  friend bool operator==(const Cursor&, const Cursor&) = default;

 private:
  friend struct kclient::Position;
  std::string text_;
};

struct FollowOptions {
  Cursor after;                 ///< Start after this,
  std::uint64_t last = 0;       ///< or if it is empty, with the last so many records: kToEnd for all.
  bool committed_only = false;  ///< In the final order, and not as they arrive.
  /// Leaves out the first so many of those, even if they have yet to come. With kToEnd, they are not fetched.
  std::uint64_t skip = 0;
};

struct Record {
  std::string bytes;
  bool tentative = false;  ///< The home has not yet given it its final place. It is not delivered again.
};

struct Records {
  std::vector<Record> records;
  Cursor next;           ///< Resumes after these.
  bool more = false;     ///< More have already arrived at the server.
  bool cut_off = false;  ///< The server cannot reach the home, or the client its server.
  bool stale = false;    ///< They may be older than the policy allows.
  /// What had been read has been truncated, overwritten or replaced. These are the records written since then.
  bool rewritten = false;
  bool missing = false;       ///< The object has been removed or renamed. The next to take its name is followed.
  std::uint64_t skipped = 0;  ///< How many were left out before these, because of FollowOptions::skip.
  /// The region's history has forked, and the cursor does not show where. The records start again from the first, and
  /// `rewritten` is set too.
  bool restarted = false;
};

struct SnoopOptions {
  std::uint64_t offset = 0;
  std::uint64_t size = 0;        ///< 0 for all from `offset` on.
  Cursor after;                  ///< Start after this,
  std::optional<Version> since;  ///< or if it is empty, after this version of the region, or else now.
  /// Changes are delivered once the region has had this many commits since the last batch. Until then they need not
  /// be sent to this server, which saves traffic if its copy is not `refresh=eager`.
  std::uint32_t updates = 1;
};

struct Range {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;

  friend bool operator==(const Range&, const Range&) = default;
};

struct Change {
  std::string object;         ///< Its whole name in the bundle or directory; empty in a file.
  std::vector<Range> ranges;  ///< Whose bytes are new.
  std::uint64_t size = 0;
  bool removed = false;
  Version version;  ///< Its number is 0 while the update is tentative.
};

struct Changes {
  std::vector<Change> changes;
  bool incomplete = false;  ///< The server's log no longer reaches back far enough: anything may have changed.
  Cursor next;              ///< Resumes after these.
  bool cut_off = false;     ///< The server cannot reach the home, or the client its server.
  bool more = false;        ///< More have already arrived at the server.
};

/// Keeps a follower or watcher going. Its callback gets one batch at a time, and the next is not fetched before it
/// returns, so a slow reader costs no memory anywhere. The first batch comes at once, and may be empty. So may a batch
/// that only reports `rewritten`, or a change in `cut_off` or `missing`. A subscription never times out, and
/// survives restarts of the server. An error, such as `not_found` when the region is removed, is the last call.
class Subscription {
 public:
  Subscription() = default;
  /// `stop` is called once, by `cancel`.
  explicit Subscription(std::function<void()> stop) : stop_(std::move(stop)) {}
  Subscription(Subscription&& other) noexcept : stop_(std::exchange(other.stop_, nullptr)) {}
  Subscription& operator=(Subscription&& other) noexcept;
  Subscription(const Subscription&) = delete;
  Subscription& operator=(const Subscription&) = delete;
  ~Subscription() { cancel(); }

  /// Waits for a running callback to return, and lets no other begin. The callback itself may call it.
  void cancel();

 private:
  std::function<void()> stop_;
};

}  // namespace khazana
