#include "kserver/http/message.h"

#include <fmt/format.h>
#include <strings.h>

#include <algorithm>
#include <boost/beast/http/status.hpp>
#include <utility>

namespace khazana::http {

bool equal_ignoring_case(std::string_view one, std::string_view other) {
  return one.size() == other.size() && (one.empty() || ::strncasecmp(one.data(), other.data(), one.size()) == 0);
}

std::optional<std::string_view> find_header(const std::vector<Header>& headers, std::string_view name) {
  const auto found =
      std::ranges::find_if(headers, [&](const Header& each) { return equal_ignoring_case(each.name, name); });
  return found == headers.end() ? std::nullopt : std::optional<std::string_view>(found->value);
}

std::vector<std::string_view> list_items(std::string_view list) {
  std::vector<std::string_view> items;
  while (!list.empty()) {
    const std::string_view item = list.substr(0, list.find(','));
    list.remove_prefix(std::min(item.size() + 1, list.size()));
    if (const std::size_t first = item.find_first_not_of(" \t"); first != std::string_view::npos) {
      items.push_back(item.substr(first, item.find_last_not_of(" \t") + 1 - first));
    }
  }
  return items;
}

std::optional<std::string_view> Request::header(std::string_view name) const { return find_header(headers, name); }

std::optional<std::string> Request::list(std::string_view name) const {
  std::optional<std::string> joined;
  for (const Header& each : headers) {
    if (equal_ignoring_case(each.name, name)) {
      (joined ? joined->append(", ") : joined.emplace()).append(each.value);
    }
  }
  return joined;
}

bool sends_body(const Request& request, int status) {
  return !request.is_head() && status != kNoContent && status != kNotModified;
}

std::string_view reason_phrase(int status) {
  namespace beast = boost::beast::http;
  const beast::status known = beast::int_to_status(status);
  return known == beast::status::unknown ? std::string_view() : std::string_view(beast::obsolete_reason(known));
}

Reply text_reply(int status, std::string text, std::vector<Header> headers) {
  if (!find_header(headers, "Content-Type")) {
    headers.push_back({"Content-Type", "text/plain; charset=utf-8"});
  }
  // Without this header, browsers keep a 301 forever, and caches guess how long to keep a 404, 405 or 414.
  if (!find_header(headers, "Cache-Control")) {
    headers.push_back({"Cache-Control", "no-cache"});
  }
  const auto bytes = std::make_shared<const std::string>(std::move(text));
  return {.status = status, .headers = std::move(headers), .bytes = bytes, .length = bytes->size()};
}

Reply status_reply(int status, std::vector<Header> headers) {
  return text_reply(status, fmt::format("{} {}\n", status, reason_phrase(status)), std::move(headers));
}

}  // namespace khazana::http
