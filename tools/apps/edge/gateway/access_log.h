#pragma once

/// Writes the gateway's access log.

#include <cstdint>
#include <string>

#include "kserver/http/message.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::edge::gateway {

/// One line of the Combined format, in UTC. Quotes, backslashes and all but printable ASCII become \xNN.
[[nodiscard]] std::string combined_line(const http::Request& request, int status, std::uint64_t bytes);

/// Belongs to one thread.
class AccessLog {
 public:
  /// Appends to the file at `path`, or with "-" writes to stdout. With "" it keeps no log.
  [[nodiscard]] static Result<AccessLog> open(const std::string& path);

  void add(const http::Request& request, int status, std::uint64_t bytes);
  /// Writes what was added. Lines that cannot be written are dropped, which is said once on stderr.
  void flush();
  /// For after the file has been rotated. If that fails, it says so and goes on with the old one.
  void reopen();

 private:
  std::string path_;
  Descriptor file_;
  std::string lines_;
  bool failing_ = false;
};

}  // namespace khazana::tools::edge::gateway
