#pragma once

/// Reads a scoreboard, and posts to it by conditional writes.

#include <cstdint>
#include <vector>

#include "khazana/client.h"
#include "tools/apps/scoreboard/scores.h"

namespace khazana::tools::scoreboard {

/// A board is read and written whole, in one round trip.
inline constexpr std::uint64_t kBoardBytes = limits::kMiB;

struct Snapshot {
  std::vector<Score> scores;
  Version version;
  WallTime posted;
  bool stale = false;  ///< The home could not be asked whether there is a newer one.
};

/// `data` is the first kBoardBytes of a board.
[[nodiscard]] Result<Snapshot> snapshot_of(const Data& data);

/// A single-master `lww` file, whose copies take changes only when a watcher or reader asks for them.
class Board {
 public:
  /// Creates it if it is missing. `client` must outlive the board.
  [[nodiscard]] static Result<Board> open(const Client& client, const Path& path);

  /// As new as the home's, or else this server's copy, marked stale.
  [[nodiscard]] Result<Snapshot> latest() const;
  /// Merges with concurrent posts by retrying a conditional write. Gives up if it has lost every race for `timeout`.
  [[nodiscard]] Result<Version> post(const Post& post, Duration timeout) const;

  [[nodiscard]] const Client& client() const { return client_; }
  /// By KID, so that nothing waits for a directory whose home is out of reach, and a rename disturbs nobody.
  [[nodiscard]] const Path& path() const { return path_; }

 private:
  Board(const Client& client, Kid kid) : client_(client), path_(kid) {}

  [[nodiscard]] bool is_cut_off() const;
  [[nodiscard]] Result<Data> read() const { return client_.read(path_, 0, kBoardBytes); }

  const Client& client_;
  Path path_;
};

}  // namespace khazana::tools::scoreboard
