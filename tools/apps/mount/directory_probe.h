#pragma once

/// Keeps path lookups working while a directory's home is unreachable.

#include <future>
#include <mutex>
#include <optional>

#include "khazana/client.h"

namespace khazana::tools::mount {

/// Asks about a directory that was seen before, but does not wait long. Any thread may call it.
///
/// The kernel walks a path a name at a time, and a directory is `strict`. So if each step waited for its answer, a
/// directory whose home is out of reach would hide the files in it that are not.
class DirectoryProbe {
 public:
  /// Returns nothing if the server does not answer within a second, or if an earlier stat timed out and is still
  /// unanswered.
  [[nodiscard]] std::optional<Result<Stat>> stat(const Client& client, const Path& path);
  /// The path that could not be confirmed. Names in the directory must be asked for through it, so that the server
  /// decides by each one's policy whether it may be used.
  [[nodiscard]] std::optional<Path> unconfirmed_path() const;

 private:
  struct PendingStat {
    Path path;
    std::shared_future<Result<Stat>> answer;
  };

  mutable std::mutex mutex_;
  std::optional<PendingStat> overdue_;
};

}  // namespace khazana::tools::mount
