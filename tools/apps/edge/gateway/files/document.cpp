#include "tools/apps/edge/gateway/files/document.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <utility>

#include "khazana/subscription.h"
#include "kserver/http/date.h"
#include "tools/apps/edge/gateway/files/media_type.h"

namespace khazana::tools::edge::gateway {
namespace {

/// Nothing if the header is missing or is not a date, or if there is no time to hold it against.
std::optional<std::time_t> date_in(const Document& document, std::optional<std::string_view> date) {
  return date && document.modified != 0 ? http::parse_date(*date) : std::nullopt;
}

bool match_weakly(std::string_view ours, std::string_view theirs) {
  return ours == theirs.substr(theirs.starts_with("W/") ? 2 : 0);
}
bool match_strongly(std::string_view ours, std::string_view theirs) { return ours == theirs; }

/// A weak tag of ours matches nothing, since other bytes may have it too.
bool lists_tag(std::string_view list, std::string_view tag, bool (*match)(std::string_view, std::string_view)) {
  return list == "*" ||
         (tag.starts_with('"') && std::ranges::any_of(http::list_items(list), std::bind_front(match, tag)));
}

bool fails_precondition(const http::Request& request, const Document& document) {
  if (const auto tags = request.list("If-Match")) {
    return !lists_tag(*tags, document.tag, match_strongly);
  }
  const std::optional<std::time_t> date = date_in(document, request.header("If-Unmodified-Since"));
  return date && (document.modified > *date || (document.modified == *date && document.has_reused_date));
}

bool client_has_it(const http::Request& request, const Document& document) {
  if (const auto tags = request.list("If-None-Match")) {
    return lists_tag(*tags, document.tag, match_weakly);
  }
  // Only an equal time matches, since a rollback brings different bytes with an older time.
  return !document.has_reused_date && date_in(document, request.header("If-Modified-Since")) == document.modified;
}

/// One that is too large counts as the largest.
std::optional<std::uint64_t> byte_position(std::string_view digits) {
  std::uint64_t position = kToEnd;
  const bool all_digits = std::from_chars(digits.begin(), digits.end(), position).ptr == digits.end();
  return all_digits && !digits.empty() ? std::optional(position) : std::nullopt;
}

/// Nothing if the header is to be ignored, and an empty range if the file has none of it.
std::optional<Range> parse_range(std::string_view text, std::uint64_t size) {
  constexpr std::string_view kUnit = "bytes=";
  const std::size_t dash = text.find('-');
  if (!http::equal_ignoring_case(text.substr(0, kUnit.size()), kUnit) || dash == std::string_view::npos) {
    return std::nullopt;
  }
  const auto first = byte_position(text.substr(kUnit.size(), dash - kUnit.size()));
  const auto last = dash + 1 == text.size() && first ? kToEnd : byte_position(text.substr(dash + 1));
  if (dash == kUnit.size() && last) {
    return Range{size - std::min(*last, size), std::min(*last, size)};
  }
  if (!first || !last || *last < *first) {
    return std::nullopt;
  }
  return *first < size ? Range{*first, std::min(*last, size - 1) - *first + 1} : Range{};
}

std::optional<Range> wanted_range(const http::Request& request, const Document& document) {
  const auto range = request.header("Range");
  if (!range || request.is_head()) {
    return std::nullopt;
  }
  // A client that gives a validator will join the range to bytes that it has. A date cannot show that they fit: it
  // counts whole seconds, and a writer may set any.
  const auto held = request.header("If-Range");
  const bool is_same = held ? *held == document.tag && held->starts_with('"')
                            : !request.header("If-Unmodified-Since") || request.header("If-Match");
  return is_same ? parse_range(*range, document.size) : std::nullopt;
}

http::Reply describe(const Document& document, int status) {
  http::Reply reply{.status = status, .length = document.size};
  reply.headers.reserve(8);
  reply.headers.push_back({"ETag", document.tag});
  if (document.modified != 0) {
    reply.headers.push_back({"Last-Modified", document.modified_text});
  }
  reply.headers.push_back({"Cache-Control", std::string(document.cache_control)});
  if (document.stale) {
    reply.headers.push_back({"Khazana-Stale", "true"});
  }
  if (status != http::kNotModified) {
    reply.headers.push_back({"Content-Type", std::string(document.media_type)});
    reply.headers.push_back({"Accept-Ranges", "bytes"});
  }
  return reply;
}

std::time_t seconds_not_after_now(WallTime time) {
  using Clock = std::chrono::system_clock;
  return Clock::to_time_t(std::clamp<WallTime>(time, WallTime(), Clock::now()));
}

}  // namespace

Document::Document(std::string_view name, std::uint64_t size_bytes, WallTime time, std::string entity_tag)
    : media_type(media_type_of(name)),
      size(size_bytes),
      modified(seconds_not_after_now(time)),
      modified_text(modified == 0 ? "" : http::format_date(modified)),
      tag(std::move(entity_tag)) {}

Document document_of(std::string_view name, const Stat& stat) {
  // Tentative content has no version yet. Its time and size do not identify its bytes, so its tag is weak.
  std::string tag = stat.tentative
                        ? fmt::format("W/\"{:x}-{:x}\"", stat.metadata.modified.time_since_epoch().count(), stat.size)
                        : fmt::format("\"{:x}-{}\"", stat.kid.low, to_string(stat.version));
  Document document(name, stat.size, stat.metadata.modified, std::move(tag));
  document.stale = stat.stale;
  return document;
}

http::Reply reply_for(const http::Request& request, const Document& document) {
  if (fails_precondition(request, document)) {
    return http::status_reply(http::kPreconditionFailed);
  }
  if (client_has_it(request, document)) {
    return describe(document, http::kNotModified);
  }
  const std::optional<Range> range = wanted_range(request, document);
  if (!range) {
    return describe(document, http::kOk);
  }
  if (range->length == 0) {
    return http::status_reply(http::kRangeNotSatisfiable,
                              {{"Content-Range", fmt::format("bytes */{}", document.size)}});
  }
  http::Reply reply = describe(document, http::kPartialContent);
  reply.offset = range->offset;
  reply.length = range->length;
  const std::uint64_t last = range->offset + range->length - 1;
  reply.headers.push_back({"Content-Range", fmt::format("bytes {}-{}/{}", range->offset, last, document.size)});
  return reply;
}

http::Reply reply_for(const http::Request& request, const Document& document, http::SharedBytes bytes) {
  http::Reply reply = reply_for(request, document);
  if (!reply.bytes) {
    reply.bytes = std::move(bytes);
  }
  return reply;
}

}  // namespace khazana::tools::edge::gateway
