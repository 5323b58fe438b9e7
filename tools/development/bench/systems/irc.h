#pragma once

/// Starts ngircd and talks to it, as the peer of kchat.

#include <string>
#include <string_view>

#include "tools/development/bench/loopback.h"
#include "tools/development/bench/process.h"

namespace khazana::tools::bench {

[[nodiscard]] Daemon start_ngircd();

/// A member of the server's one channel. Its calls block.
class IrcUser {
 public:
  /// Returns once it has joined.
  IrcUser(Port port, const std::string& nick);

  void say(const std::string& text) const;
  /// The text of the next message from another member.
  [[nodiscard]] std::string hear();
  /// Reads all that the server has sent it so far.
  void catch_up();

 private:
  /// Skips to the first line that holds `mark`, and returns the rest of that line.
  std::string line_after(std::string_view mark);

  Descriptor socket_;
  std::string unread_;
};

}  // namespace khazana::tools::bench
