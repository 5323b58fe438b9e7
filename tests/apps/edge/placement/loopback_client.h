#pragma once

#include <string>

/// A client that chooses which address of the loopback network it comes from. Addresses are IP:PORT.
namespace khazana::tools::edge::placement {

struct Page {
  int status = 0;
  std::string location;
  std::string body;
};

/// One GET of "http://IP:PORT/path". Its status is 0 if nothing answered.
[[nodiscard]] Page fetch(const std::string& url, const std::string& from = "127.0.0.1");
/// One DNS message there, and one back.
[[nodiscard]] std::string ask_over_udp(const std::string& address, const std::string& query, const std::string& from);
[[nodiscard]] std::string ask_over_tcp(const std::string& address, const std::string& query, const std::string& from);

}  // namespace khazana::tools::edge::placement
