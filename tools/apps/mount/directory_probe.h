#pragma once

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
  /// Nothing if the server cannot say within a second, or has yet to answer an earlier question that took as long.
  [[nodiscard]] std::optional<Result<Stat>> stat(const Client& client, const Path& path);
  /// The path that could not be confirmed. Names in the directory must be asked for through it, so that the server
  /// decides by each one's policy whether it may be used.
  [[nodiscard]] std::optional<Path> doubted_path() const;

 private:
  struct Question {
    Path path;
    std::shared_future<Result<Stat>> answer;
  };

  mutable std::mutex mutex_;
  std::optional<Question> overdue_;
};

}  // namespace khazana::tools::mount
