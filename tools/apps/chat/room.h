#pragma once

/// Joins a chat room, which is a file that takes only appends, and posts messages to it.

#include <string>
#include <string_view>
#include <vector>

#include "khazana/client.h"

namespace khazana::tools::chat {

/// An `append` file, as one member sees it. Any thread may use it.
class Room {
 public:
  /// Creates it if it is missing. `client` must outlive the room.
  [[nodiscard]] static Result<Room> join(const Client& client, const Path& path, std::string nick);

  /// Whether `text` fits in a record.
  [[nodiscard]] Status check_length(std::string_view text) const;
  /// A message for each line, all in one update. It returns when this server has them on disk.
  [[nodiscard]] Status say(const std::vector<std::string>& lines) const;

  [[nodiscard]] const Client& client() const { return client_; }
  /// By KID, so that nothing waits for a directory whose home is out of reach, and a rename disturbs nobody.
  [[nodiscard]] Path path() const { return kid_; }
  /// The path by which it was joined.
  [[nodiscard]] const Path& name() const { return name_; }
  [[nodiscard]] Kid kid() const { return kid_; }
  [[nodiscard]] const std::string& nick() const { return nick_; }

 private:
  Room(const Client& client, Path name, Kid kid, std::string nick);

  const Client& client_;
  Path name_;
  Kid kid_;
  std::string nick_;
  std::size_t most_text_bytes_;
};

}  // namespace khazana::tools::chat
