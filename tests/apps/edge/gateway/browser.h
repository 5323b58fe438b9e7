#pragma once

#include <map>
#include <string>
#include <string_view>

#include "tests/cluster/cluster.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::testing {

struct Page {
  int status = 0;                              ///< 0 if the connection closed first.
  std::map<std::string, std::string> headers;  ///< Those that are repeated are joined with commas.
  std::string body;
  bool whole = false;
};

/// One connection, which sends exactly what it is given.
class Browser {
 public:
  /// `address` is 127.0.0.1:PORT.
  explicit Browser(const std::string& address);
  explicit Browser(tools::Descriptor socket) : socket_(std::move(socket)) {}

  /// Each line of `headers` ends in CRLF.
  Page get(const std::string& target, const std::string& headers = "") { return ask("GET", target, headers); }
  Page ask(const std::string& method, const std::string& target, const std::string& headers = "");

  void send(std::string_view bytes) const;
  void end_sending() const;
  [[nodiscard]] Page read_head();
  void read_body(Page& page);
  /// With `end`. If the connection closes first, what came before that.
  std::string read_through(std::string_view end);

 private:
  bool fill();
  std::string take(std::size_t bytes);

  tools::Descriptor socket_;
  std::string buffer_;
};

/// `kedge serve` beside a server. What it says on stderr is in its output too.
struct ServingKedge {
  ServingKedge(const Server& server, const std::string& words);

  [[nodiscard]] Page get(const std::string& target, const std::string& headers = "") const {
    return Browser(address).get(target, headers);
  }

  Process process;
  std::string address;
};

}  // namespace khazana::testing
