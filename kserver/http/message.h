#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/http/status.h"

/// Requests and replies, as plain values.
namespace khazana::http {

struct Header {
  std::string name;
  std::string value;
};

struct Request {
  std::string client;  ///< Its IP address.
  std::chrono::system_clock::time_point received{};
  std::string method;
  std::string uri;  ///< As it was sent.
  std::string version;
  std::string path;   ///< As in Target, or empty if the request was refused.
  std::string query;  ///< As in Target.
  std::vector<Header> headers;
  std::string body;

  /// The first one of that name, in any letter case.
  [[nodiscard]] std::optional<std::string_view> header(std::string_view name) const;
  /// All of that name, joined with commas. For a header that is a list, which may come in several lines.
  [[nodiscard]] std::optional<std::string> list(std::string_view name) const;
  [[nodiscard]] bool is_head() const { return method == "HEAD"; }
  [[nodiscard]] bool only_reads() const { return method == "GET" || is_head(); }
};

using SharedBytes = std::shared_ptr<const std::string>;

struct Reply {
  int status = 0;
  /// The server adds those that frame the body or describe the connection, and Date if there is none.
  std::vector<Header> headers;
  SharedBytes bytes;  ///< The body is `length` of these, from `offset`. Without them it follows in pieces.
  std::uint64_t offset = 0;
  std::optional<std::uint64_t> length;  ///< Only a body that follows in pieces may lack one.
};

[[nodiscard]] bool equal_ignoring_case(std::string_view one, std::string_view other);
/// The value of the first one of that name, in any letter case.
[[nodiscard]] std::optional<std::string_view> find_header(const std::vector<Header>& headers, std::string_view name);
/// The items of a header's list, trimmed, without empty ones.
[[nodiscard]] std::vector<std::string_view> list_items(std::string_view list);
/// False for HEAD, and for statuses that have none.
[[nodiscard]] bool sends_body(const Request& request, int status);
/// As "Not Found". Empty for a status that has none.
[[nodiscard]] std::string_view reason_phrase(int status);

/// It is plain text, and no cache may use it without asking again, unless `headers` say otherwise.
[[nodiscard]] Reply text_reply(int status, std::string text, std::vector<Header> headers = {});
/// A text_reply of one line, which names the status.
[[nodiscard]] Reply status_reply(int status, std::vector<Header> headers = {});

}  // namespace khazana::http
