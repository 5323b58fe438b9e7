#include "tools/edge/gateway/document.h"

#include <fmt/format.h>
#include <microhttpd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <utility>

#include "khazana/subscription.h"
#include "tools/edge/gateway/media_type.h"

namespace khazana::tools::edge::gateway {
namespace {

/// The first is the one to send. The others are obsolete, but must be understood.
constexpr std::array kDateFormats{"%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT", "%a %b %e %H:%M:%S %Y"};

std::string format_date(std::time_t time) {
  std::tm fields{};
  std::array<char, 64> text{};
  return {text.data(), std::strftime(text.data(), text.size(), kDateFormats[0], ::gmtime_r(&time, &fields))};
}

/// Nothing if the header is missing or is not a date, or if there is no time to hold it against.
std::optional<std::time_t> date_in(const Document& document, std::optional<std::string_view> date) {
  if (!date || document.modified == 0) {
    return std::nullopt;
  }
  const std::string text(*date);
  for (const char* format : kDateFormats) {
    if (std::tm fields{}; ::strptime(text.c_str(), format, &fields) != nullptr) {
      return ::timegm(&fields);
    }
  }
  return std::nullopt;
}

std::string_view opaque_part(std::string_view tag) { return tag.substr(tag.starts_with("W/") ? 2 : 0); }
bool match_weakly(std::string_view one, std::string_view other) { return opaque_part(one) == opaque_part(other); }
bool match_strongly(std::string_view one, std::string_view other) { return one == other && one.starts_with('"'); }

bool lists_tag(std::string_view list, std::string_view tag, bool (*match)(std::string_view, std::string_view)) {
  return list == "*" || std::ranges::any_of(list_items(list), std::bind_front(match, tag));
}

bool fails_precondition(const Request& request, const Document& document) {
  if (const auto tags = request.header("If-Match")) {
    return !lists_tag(*tags, document.tag, match_strongly);
  }
  return document.modified > date_in(document, request.header("If-Unmodified-Since")).value_or(document.modified);
}

bool client_has_it(const Request& request, const Document& document) {
  if (const auto tags = request.header("If-None-Match")) {
    return lists_tag(*tags, document.tag, match_weakly);
  }
  // Only the very same time will do, since a rollback brings other bytes with an older one.
  return date_in(document, request.header("If-Modified-Since")) == document.modified;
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
  if (!equal_ignoring_case(text.substr(0, kUnit.size()), kUnit) || dash == std::string_view::npos) {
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

std::optional<Range> wanted_range(const Request& request, const Document& document) {
  const auto range = request.header("Range");
  if (!range || request.is_head()) {
    return std::nullopt;
  }
  const auto held = request.header("If-Range");
  const bool is_same =
      !held || match_strongly(*held, document.tag) || (!held->empty() && *held == document.modified_text);
  return is_same ? parse_range(*range, document.size) : std::nullopt;
}

Reply describe(const Document& document, int status) {
  Reply reply{.status = status, .length = document.size, .is_file = true};
  reply.headers.reserve(8);
  reply.headers.push_back({"ETag", document.tag});
  if (document.modified != 0) {
    reply.headers.push_back({"Last-Modified", document.modified_text});
  }
  if (document.stale) {
    reply.headers.push_back({"Khazana-Stale", "true"});
  }
  if (status != MHD_HTTP_NOT_MODIFIED) {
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
      modified_text(modified == 0 ? "" : format_date(modified)),
      tag(std::move(entity_tag)) {}

Document document_of(std::string_view name, const Stat& stat) {
  // What is tentative has no version yet, and its time and size only suggest its bytes.
  std::string tag = stat.tentative
                        ? fmt::format("W/\"{:x}-{:x}\"", stat.metadata.modified.time_since_epoch().count(), stat.size)
                        : fmt::format("\"{:x}-{}\"", stat.kid.low, to_string(stat.version));
  Document document(name, stat.size, stat.metadata.modified, std::move(tag));
  document.stale = stat.stale;
  return document;
}

Reply reply_for(const Request& request, const Document& document) {
  if (fails_precondition(request, document)) {
    return status_reply(MHD_HTTP_PRECONDITION_FAILED);
  }
  if (client_has_it(request, document)) {
    return describe(document, MHD_HTTP_NOT_MODIFIED);
  }
  const std::optional<Range> range = wanted_range(request, document);
  if (!range) {
    return describe(document, MHD_HTTP_OK);
  }
  if (range->length == 0) {
    return status_reply(MHD_HTTP_RANGE_NOT_SATISFIABLE, {{"Content-Range", fmt::format("bytes */{}", document.size)}});
  }
  Reply reply = describe(document, MHD_HTTP_PARTIAL_CONTENT);
  reply.offset = range->offset;
  reply.length = range->length;
  const std::uint64_t last = range->offset + range->length - 1;
  reply.headers.push_back({"Content-Range", fmt::format("bytes {}-{}/{}", range->offset, last, document.size)});
  return reply;
}

Reply reply_for(const Request& request, const Document& document, SharedBytes bytes) {
  Reply reply = reply_for(request, document);
  if (reply.is_file) {
    reply.bytes = std::move(bytes);
  }
  return reply;
}

}  // namespace khazana::tools::edge::gateway
