#pragma once

/// HTTP requests and replies as plain values, and helpers for their headers.

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/http/status.h"

namespace khazana::http {

struct Header {
  std::string name;
  std::string value;
};

struct Request {
  std::string client;  ///< The client's IP address.
  std::chrono::system_clock::time_point received{};
  std::string method;
  std::string uri;  ///< As it was sent.
  std::string version;
  std::string path;   ///< As in Target, or empty if the request was refused.
  std::string query;  ///< As in Target.
  std::vector<Header> headers;
  std::string body;

  /// The first header of that name, ignoring case.
  [[nodiscard]] std::optional<std::string_view> header(std::string_view name) const;
  /// All the headers of that name, joined with commas. Use it for a list, which may be split over several lines.
  [[nodiscard]] std::optional<std::string> list(std::string_view name) const;
  [[nodiscard]] bool is_head() const { return method == "HEAD"; }
  [[nodiscard]] bool only_reads() const { return method == "GET" || is_head(); }
};

using SharedBytes = std::shared_ptr<const std::string>;

struct Reply {
  int status = 0;
  /// The server adds the headers that frame the body or describe the connection, and Date if it is missing.
  std::vector<Header> headers;
  SharedBytes bytes;  ///< The body is `length` of these bytes, from `offset`. If null, the body follows in pieces.
  std::uint64_t offset = 0;
  std::optional<std::uint64_t> length;  ///< Only a body that follows in pieces may lack one.
};

[[nodiscard]] bool equal_ignoring_case(std::string_view one, std::string_view other);
/// The value of the first header of that name, ignoring case.
[[nodiscard]] std::optional<std::string_view> find_header(const std::vector<Header>& headers, std::string_view name);
/// The items of a header's list, trimmed, without empty ones.
[[nodiscard]] std::vector<std::string_view> list_items(std::string_view list);
/// Whether the reply has a body. It has none for HEAD, nor with status 204 or 304.
[[nodiscard]] bool sends_body(const Request& request, int status);
/// For example, "Not Found". Empty for an unknown status.
[[nodiscard]] std::string_view reason_phrase(int status);

/// A plain-text reply that caches must revalidate, unless `headers` say otherwise.
[[nodiscard]] Reply text_reply(int status, std::string text, std::vector<Header> headers = {});
/// A text_reply of one line, which names the status.
[[nodiscard]] Reply status_reply(int status, std::vector<Header> headers = {});

}  // namespace khazana::http
