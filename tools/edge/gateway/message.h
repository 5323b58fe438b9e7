#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/region.h"
#include "khazana/result.h"

/// Requests and replies, as plain values.
namespace khazana::tools::edge::gateway {

struct Header {
  std::string name;
  std::string value;
};

struct Request {
  std::string client;  ///< Its IP address.
  WallTime received{};
  std::string method;
  std::string uri;  ///< As it was sent.
  std::string version;
  std::string path;   ///< As in Target, or empty if `uri` was refused.
  std::string query;  ///< As in Target.
  std::vector<Header> headers;
  std::string body;

  /// The first one of that name, in any letter case.
  [[nodiscard]] std::optional<std::string_view> header(std::string_view name) const;
  [[nodiscard]] bool is_head() const { return method == "HEAD"; }
  [[nodiscard]] bool only_reads() const { return method == "GET" || is_head(); }
};

using SharedBytes = std::shared_ptr<const std::string>;

struct Reply {
  int status = 0;
  std::vector<Header> headers;
  SharedBytes bytes;  ///< The body is `length` of these, from `offset`. Without them it follows in pieces.
  std::uint64_t offset = 0;
  std::optional<std::uint64_t> length;  ///< Only a body that follows in pieces may lack one.
  bool is_file = false;                 ///< It describes a file, so browsers need to be told how long to keep it.
};

[[nodiscard]] bool equal_ignoring_case(std::string_view one, std::string_view other);
/// The items of a header's list, trimmed, without empty ones.
[[nodiscard]] std::vector<std::string_view> list_items(std::string_view list);
/// False for HEAD, and for statuses that have none.
[[nodiscard]] bool sends_body(const Request& request, int status);

/// A line of plain text that names the status, and nothing that a client sent.
[[nodiscard]] Reply status_reply(int status, std::vector<Header> headers = {});
/// What a client is told of a failure. The message stays out of it, since that may name servers and paths.
[[nodiscard]] Reply failure_reply(const Error& error);

}  // namespace khazana::tools::edge::gateway
