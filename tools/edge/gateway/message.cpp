#include "tools/edge/gateway/message.h"

#include <fmt/format.h>
#include <microhttpd.h>
#include <strings.h>

#include <algorithm>
#include <utility>

#include "tools/cli/typed_text.h"

namespace khazana::tools::edge::gateway {

bool equal_ignoring_case(std::string_view one, std::string_view other) {
  return one.size() == other.size() && (one.empty() || ::strncasecmp(one.data(), other.data(), one.size()) == 0);
}

std::vector<std::string_view> list_items(std::string_view list) {
  std::vector<std::string_view> items;
  while (!list.empty()) {
    const std::string_view item = list.substr(0, list.find(','));
    list.remove_prefix(std::min(item.size() + 1, list.size()));
    if (!trimmed(item).empty()) {
      items.push_back(trimmed(item));
    }
  }
  return items;
}

std::optional<std::string_view> Request::header(std::string_view name) const {
  const auto found =
      std::ranges::find_if(headers, [&](const Header& each) { return equal_ignoring_case(each.name, name); });
  return found == headers.end() ? std::nullopt : std::optional(trimmed(found->value));
}

bool sends_body(const Request& request, int status) {
  return !request.is_head() && status != MHD_HTTP_NO_CONTENT && status != MHD_HTTP_NOT_MODIFIED;
}

Reply status_reply(int status, std::vector<Header> headers) {
  const auto text =
      std::make_shared<const std::string>(fmt::format("{} {}\n", status, MHD_get_reason_phrase_for(status)));
  headers.push_back({"Content-Type", "text/plain; charset=utf-8"});
  return {.status = status, .headers = std::move(headers), .bytes = text, .length = text->size()};
}

Reply failure_reply(const Error& error) {
  switch (error.code) {
    case ErrorCode::not_found:
    case ErrorCode::invalid:
    case ErrorCode::conflict:
      return status_reply(MHD_HTTP_NOT_FOUND);
    case ErrorCode::denied:
      return status_reply(MHD_HTTP_FORBIDDEN);
    case ErrorCode::unavailable:
    case ErrorCode::unknown:
      return status_reply(MHD_HTTP_SERVICE_UNAVAILABLE, {{"Retry-After", "5"}});
    default:
      return status_reply(MHD_HTTP_INTERNAL_SERVER_ERROR);
  }
}

}  // namespace khazana::tools::edge::gateway
