// Boost.Beast implements the grammar. It is given only complete lines that have already been checked, because by itself
// it unfolds headers, waits forever after a bare LF, and does not limit a chunk's size line. It also ignores an unknown
// transfer coding, accepts a repeated Content-Length, and does not check Host, so those are checked here too.
#include "kserver/http/request_parser.h"

#include <fmt/format.h>

#include <algorithm>
#include <boost/beast/http/basic_parser.hpp>
#include <cctype>
#include <utility>

#include "kserver/http/url.h"

namespace khazana::http {
namespace {

namespace beast = boost::beast::http;
using BeastError = boost::beast::error_code;
using BeastText = boost::beast::string_view;

constexpr std::string_view kLineEnd = "\r\n";
constexpr const char* kBadRequestLine = "the first line is not METHOD TARGET HTTP/1.1";
constexpr const char* kBadLength = "Content-Length must be one number, given once";
constexpr const char* kTwoFramings = "Transfer-Encoding must be given once, and without Content-Length";
constexpr const char* kBadChunk = "a chunk is malformed";

bool is_control(char byte) { return (static_cast<unsigned char>(byte) < ' ' && byte != '\t') || byte == '\x7f'; }

bool is_last_chunk(std::string_view line) {
  const std::size_t zeros = std::min(line.find_first_not_of('0'), line.size());
  return zeros > 0 && (zeros == line.size() || std::isxdigit(static_cast<unsigned char>(line[zeros])) == 0);
}

/// Whether the line ends in a version such as " HTTP/2.0".
bool names_a_version(std::string_view line) {
  const std::string_view word = line.substr(line.rfind(' ') + 1);
  const auto is_digit = [](char each) { return each >= '0' && each <= '9'; };
  return word.size() == 8 && word.starts_with("HTTP/") && is_digit(word[5]) && word[6] == '.' && is_digit(word[7]);
}

std::size_t count_headers(const Request& request, std::string_view name) {
  return std::ranges::count_if(request.headers,
                               [&](const Header& each) { return equal_ignoring_case(each.name, name); });
}

std::optional<Refusal> check_framing(const Request& request) {
  const std::optional<std::string> length = request.list("Content-Length");
  if (length && length->find(',') != std::string::npos) {
    return Refusal{kBadRequest, kBadLength};
  }
  const std::optional<std::string> codings = request.list("Transfer-Encoding");
  if (!codings) {
    return std::nullopt;
  }
  if (length || count_headers(request, "Transfer-Encoding") > 1) {
    return Refusal{kBadRequest, kTwoFramings};
  }
  if (request.version == "HTTP/1.0") {
    return Refusal{kBadRequest, "HTTP/1.0 has no Transfer-Encoding"};
  }
  if (equal_ignoring_case(*codings, "chunked")) {
    return std::nullopt;
  }
  const std::vector<std::string_view> items = list_items(*codings);
  const auto chunked = std::ranges::find_if(items, std::bind_front(equal_ignoring_case, "chunked"));
  const bool is_framed = items.size() > 1 && chunked == items.end() - 1;
  return Refusal{is_framed ? kNotImplemented : kBadRequest, "the only Transfer-Encoding that is taken is chunked"};
}

/// Checks the Host header. The host in an absolute URL takes precedence, and replaces the header.
std::optional<Refusal> resolve_host(Request& request) {
  const std::size_t hosts = count_headers(request, "Host");
  if (hosts > 1 || (hosts == 0 && request.version != "HTTP/1.0")) {
    return Refusal{kBadRequest, "Host must be given once"};
  }
  const std::optional<std::string_view> named = split_uri(request.uri).authority;
  if (!is_authority(request.header("Host").value_or("")) || (named && (named->empty() || !is_authority(*named)))) {
    return Refusal{kBadRequest, "the host is not HOST or HOST:PORT"};
  }
  if (named) {
    std::erase_if(request.headers, [](const Header& each) { return equal_ignoring_case(each.name, "Host"); });
    request.headers.push_back({"Host", std::string(*named)});
  }
  return std::nullopt;
}

}  // namespace

/// Parses one request.
class RequestParser::Reading final : public beast::basic_parser<true> {
 public:
  explicit Reading(const RequestLimits& limits) : limits_(limits) {
    header_limit(static_cast<std::uint32_t>(limits.head_bytes));
    body_limit(limits.body_bytes);
  }

  std::size_t feed(std::string_view bytes) {
    rest_ = bytes;
    while (!refusal && !is_done() && step()) {
    }
    return bytes.size() - rest_.size();
  }

  [[nodiscard]] Stage stage() const {
    if (part_ == Part::request_line && scanned_ == 0) {
      return Stage::idle;
    }
    return is_done() ? Stage::whole : is_header_done() ? Stage::body : Stage::head;
  }

  Request request;
  std::optional<Refusal> refusal;
  bool allows_next_request = false;

 private:
  enum class Part { request_line, headers, data, chunk_end, chunk_size, trailers };

  /// False if it needs more bytes.
  bool step() {
    if (part_ == Part::data) {
      return !rest_.empty() && take_data();
    }
    const std::optional<std::string_view> line = next_line();
    if (!line) {
      return false;
    }
    if (part_ == Part::request_line) {
      take_request_line(*line);
    } else if (part_ == Part::chunk_end || part_ == Part::chunk_size) {
      take_chunk_line(*line);
    } else if (line->starts_with(' ') || line->starts_with('\t')) {
      refusal = {kBadRequest, "a header is folded, or begins with a space"};
    } else if (line->empty()) {
      part_ == Part::headers ? take_headers() : parse_lines();
    }
    return true;
  }

  /// Returns the next line without its CRLF. Returned lines stay in `rest_` until `parse_lines`.
  std::optional<std::string_view> next_line() {
    const std::string_view allowed = rest_.substr(0, limits_.head_bytes - head_bytes_);
    const std::size_t end = std::find_if(allowed.begin() + scanned_, allowed.end(), is_control) - allowed.begin();
    const std::string_view ending = allowed.substr(end, kLineEnd.size());
    scanned_ = end;
    if (!kLineEnd.starts_with(ending)) {
      refusal = {kBadRequest, "a line must end in CRLF, and hold no other control character"};
    } else if (ending == kLineEnd) {
      scanned_ += kLineEnd.size();
      const std::size_t start = std::exchange(line_start_, scanned_);
      return allowed.substr(start, end - start);
    } else if (head_bytes_ + rest_.size() >= limits_.head_bytes) {
      refusal = too_long();
    }
    return std::nullopt;
  }

  [[nodiscard]] Refusal too_long() const {
    const std::string limit = format_size(limits_.head_bytes);
    if (part_ == Part::request_line) {
      return {kUriTooLong, "the URL, with its query, is past the limit of " + limit};
    }
    if (part_ == Part::headers) {
      return {kHeaderFieldsTooLarge, "the URL and headers, with any cookies, are past the limit of " + limit};
    }
    return {part_ == Part::trailers ? kHeaderFieldsTooLarge : kBadRequest,
            "a chunk's size line, with any trailers, is past the limit of " + limit};
  }

  void take_request_line(std::string_view line) {
    // Some clients send an empty line after a body.
    if (line.empty()) {
      drop_lines();
      return;
    }
    part_ = Part::headers;
    head_bytes_ = scanned_;
    BeastError error;
    put(boost::asio::const_buffer(rest_.data(), scanned_), error);
    if (request.method.empty()) {
      const bool is_other_version = error == beast::error::bad_version && std::ranges::count(line, ' ') == 2;
      refusal = is_other_version && names_a_version(line)
                    ? Refusal{kVersionNotSupported, "only HTTP/1.0 and HTTP/1.1 are spoken"}
                    : Refusal{kBadRequest, kBadRequestLine};
    }
    drop_lines();
  }

  void take_headers() {
    parse_lines();
    // A framing or Host error is reported in preference to a body that is too large.
    if (!refusal || refusal->status == kContentTooLarge) {
      std::optional<Refusal> fault = check_framing(request);
      fault = fault ? fault : resolve_host(request);
      refusal = fault ? fault : refusal;
    }
    allows_next_request = !refusal && keep_alive();
    head_bytes_ = 0;
    part_ = !refusal && chunked() ? Part::chunk_size : Part::data;
  }

  void take_chunk_line(std::string_view line) {
    if (part_ == Part::chunk_end) {
      refusal = line.empty() ? std::nullopt : std::optional(Refusal{kBadRequest, kBadChunk});
      part_ = Part::chunk_size;
    } else if (is_last_chunk(line)) {
      part_ = Part::trailers;
    } else {
      parse_lines();
      part_ = Part::data;
    }
  }

  bool take_data() {
    BeastError error;
    rest_.remove_prefix(put(boost::asio::const_buffer(rest_.data(), rest_.size()), error));
    return !error;
  }

  void parse_lines() {
    BeastError error;
    const std::size_t used = put(boost::asio::const_buffer(rest_.data(), scanned_), error);
    if (error || used != scanned_) {
      refusal = refusal_for(error);
    }
    drop_lines();
  }

  void drop_lines() {
    rest_.remove_prefix(std::exchange(scanned_, 0));
    line_start_ = 0;
  }

  [[nodiscard]] Refusal refusal_for(const BeastError& error) const {
    if (error == beast::error::body_limit) {
      return {kContentTooLarge, "the body is past the limit of " + format_size(limits_.body_bytes)};
    }
    if (part_ != Part::headers) {
      return {kBadRequest, kBadChunk};
    }
    const bool is_of_length =
        error == beast::error::bad_content_length || error == beast::error::multiple_content_length;
    if (error == beast::error::bad_transfer_encoding || (is_of_length && request.header("Transfer-Encoding"))) {
      return {kBadRequest, kTwoFramings};
    }
    return {kBadRequest, is_of_length ? kBadLength : "a header is not NAME: VALUE, with no space before the colon"};
  }

  void on_request_impl(beast::verb /*verb*/, BeastText method, BeastText target, int version,
                       BeastError& /*error*/) override {
    request.method = method;
    request.uri = target;
    request.version = version == 10 ? "HTTP/1.0" : "HTTP/1.1";
    request.headers.reserve(8);
  }

  /// Trailers are dropped, so that none can be mistaken for a header that a proxy has checked.
  void on_field_impl(beast::field /*field*/, BeastText name, BeastText value, BeastError& /*error*/) override {
    if (part_ == Part::headers) {
      request.headers.push_back({std::string(name), std::string(value)});
    }
  }

  std::size_t on_body_impl(BeastText bytes, BeastError& /*error*/) override {
    request.body.append(bytes.data(), bytes.size());
    return bytes.size();
  }

  std::size_t on_chunk_body_impl(std::uint64_t left, BeastText bytes, BeastError& error) override {
    part_ = bytes.size() == left ? Part::chunk_end : Part::data;
    return on_body_impl(bytes, error);
  }

  void on_response_impl(int /*status*/, BeastText /*reason*/, int /*version*/, BeastError& /*error*/) override {}
  void on_header_impl(BeastError& /*error*/) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>& /*length*/, BeastError& /*error*/) override {}
  void on_chunk_header_impl(std::uint64_t /*size*/, BeastText /*extensions*/, BeastError& /*error*/) override {}
  void on_finish_impl(BeastError& /*error*/) override {}

  const RequestLimits& limits_;
  Part part_ = Part::request_line;
  std::string_view rest_;       ///< During `feed`: the bytes that are not used yet.
  std::size_t line_start_ = 0;  ///< In `rest_`.
  std::size_t scanned_ = 0;     ///< How much of `rest_` has been checked.
  std::size_t head_bytes_ = 0;  ///< Of the request line, while the headers are read.
};

/// Beast's parser cannot be used twice, so a new one is made in its place.
struct RequestParser::Slot {
  std::optional<Reading> reading;
};

RequestParser::RequestParser(const RequestLimits& limits) : limits_(limits), slot_(std::make_unique<Slot>()) {
  reset();
}

RequestParser::~RequestParser() = default;

std::size_t RequestParser::feed(std::string_view bytes) { return slot_->reading->feed(bytes); }

RequestParser::Stage RequestParser::stage() const { return slot_->reading->stage(); }

const std::optional<Refusal>& RequestParser::refusal() const { return slot_->reading->refusal; }

bool RequestParser::keeps_alive() const { return slot_->reading->allows_next_request; }

Request& RequestParser::request() { return slot_->reading->request; }

void RequestParser::reset() { slot_->reading.emplace(limits_); }

}  // namespace khazana::http
