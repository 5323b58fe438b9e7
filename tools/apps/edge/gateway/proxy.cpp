#include "tools/apps/edge/gateway/proxy.h"

#include <curl/curl.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <memory>
#include <new>
#include <set>

#include "kserver/http/url.h"
#include "tools/apps/edge/gateway/bounds.h"
#include "tools/shared/cli/typed_text.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::gateway {
namespace {

/// Headers that are not forwarded: hop-by-hop headers, and those that only the gateway may set.
constexpr auto kOwnHeaders = std::to_array<std::string_view>(
    {"Connection", "Content-Length", "Expect", "Keep-Alive", "Proxy", "Proxy-Authorization", "Proxy-Connection", "TE",
     "Trailer", "Transfer-Encoding", "Upgrade", "X-Forwarded-For", "X-Forwarded-Prefix"});

std::vector<http::Header> end_to_end(const std::vector<http::Header>& headers) {
  std::vector<std::string_view> dropped(kOwnHeaders.begin(), kOwnHeaders.end());
  for (const http::Header& header : headers) {
    if (http::equal_ignoring_case(header.name, "Connection")) {
      std::ranges::copy(http::list_items(header.value), std::back_inserter(dropped));
    }
  }
  std::vector<http::Header> kept;
  std::ranges::copy_if(headers, std::back_inserter(kept), [&](const http::Header& header) {
    const bool is_well_formed = !header.name.empty() && header.name.find_first_of(" \t\r\n") == std::string::npos &&
                                header.value.find_first_of("\r\n") == std::string::npos;
    return is_well_formed && std::ranges::none_of(dropped, std::bind_front(http::equal_ignoring_case, header.name));
  });
  return kept;
}

/// A program that does not know its prefix redirects to paths without it.
std::string with_prefix(const std::string& location, const std::string& prefix) {
  const std::string path = location.substr(0, location.find_first_of("?#"));
  const bool lacks_it = path.starts_with('/') && !path.starts_with("//") && !(path + '/').starts_with(prefix + '/');
  return lacks_it ? prefix + location : location;
}

/// libcurl would believe one of several lengths, and might pass a part of the body for the whole.
bool has_lengths_that_differ(const std::vector<http::Header>& headers) {
  std::set<std::string_view> lengths;
  for (const http::Header& header : headers) {
    if (http::equal_ignoring_case(header.name, "Content-Length")) {
      std::ranges::copy(http::list_items(header.value), std::inserter(lengths, lengths.end()));
    }
  }
  return lengths.size() > 1;
}

class Relay {
 public:
  Relay(http::Exchange& exchange, const std::string& prefix, const std::string& target, std::uint16_t port)
      : exchange_(exchange), prefix_(http::encode_path(prefix)) {
    const http::Request& request = exchange.request();
    set(CURLOPT_URL, fmt::format("http://127.0.0.1:{}/", port).c_str());
    // As part of the URL, libcurl would normalise it.
    set(CURLOPT_REQUEST_TARGET, (target.starts_with('/') ? target : '/' + target).c_str());
    set(CURLOPT_PROXY, "");
    set(CURLOPT_NOSIGNAL, 1L);
    set(CURLOPT_CONNECTTIMEOUT, static_cast<long>(kProgramSilence.count()));
    set_method_and_body(request);
    set_headers(request);
    set(CURLOPT_HEADERFUNCTION, on_header_line);
    set(CURLOPT_WRITEFUNCTION, on_body);
    set(CURLOPT_XFERINFOFUNCTION, on_tick);
    set(CURLOPT_NOPROGRESS, 0L);
    for (const CURLoption option : {CURLOPT_HEADERDATA, CURLOPT_WRITEDATA, CURLOPT_XFERINFODATA}) {
      set(option, this);
    }
  }

  void run() {
    if (curl_easy_perform(curl_.get()) == CURLE_OK && answered_) {
      exchange_.end(http::Exchange::Flow::whole);
    } else {
      exchange_.give_up(http::status_reply(is_silent() ? http::kGatewayTimeout : http::kBadGateway));
    }
  }

 private:
  static CURL* new_handle() {
    static const CURLcode started = curl_global_init(CURL_GLOBAL_NOTHING);
    CURL* handle = started == CURLE_OK ? curl_easy_init() : nullptr;
    return handle != nullptr ? handle : throw std::bad_alloc();
  }

  template <class Value>
  void set(CURLoption option, Value value) {
    curl_easy_setopt(curl_.get(), option, value);
  }

  void set_method_and_body(const http::Request& request) {
    set(CURLOPT_CUSTOMREQUEST, request.method.c_str());
    if (request.is_head()) {
      set(CURLOPT_NOBODY, 1L);
    } else if (!request.only_reads() || !request.body.empty()) {
      set(CURLOPT_POSTFIELDSIZE, static_cast<long>(request.body.size()));
      set(CURLOPT_POSTFIELDS, request.body.data());
    }
  }

  void set_headers(const http::Request& request) {
    for (const http::Header& header : end_to_end(request.headers)) {
      add_line(header.value.empty() ? header.name + ';' : header.name + ": " + header.value);
    }
    add_line("X-Forwarded-For: " + request.client);
    add_line("X-Forwarded-Prefix: " + prefix_);
    // A program with one thread would wait on a connection that was kept open, and serve no other.
    add_line("Connection: close");
    // With no value, a header only keeps libcurl from adding its own.
    for (const char* line : {"Accept:", "Content-Type:", "Expect:"}) {
      add_line(line);
    }
    set(CURLOPT_HTTPHEADER, lines_.get());
  }

  void add_line(const std::string& line) { lines_.reset(curl_slist_append(lines_.release(), line.c_str())); }

  static std::size_t on_header_line(char* bytes, std::size_t /*one*/, std::size_t count, void* self) noexcept {
    Relay& relay = *static_cast<Relay*>(self);
    const std::string_view line = trimmed({bytes, count});
    if (line.empty()) {
      if (has_lengths_that_differ(relay.headers_)) {
        return 0;
      }
      relay.end_head();
    } else if ((*bytes == ' ' || *bytes == '\t') && !relay.headers_.empty()) {
      std::string& folded = relay.headers_.back().value;
      folded.append(folded.empty() ? "" : " ").append(line);
    } else if (const std::size_t colon = line.find(':'); colon != std::string_view::npos) {
      relay.headers_.push_back({std::string(line.substr(0, colon)), std::string(trimmed(line.substr(colon + 1)))});
    }
    relay.head_bytes_ += count;
    relay.heard_ = std::chrono::steady_clock::now();
    return relay.head_bytes_ <= kReplyHeadBytes ? count : 0;
  }

  void end_head() {
    long status = 0;
    curl_off_t length = -1;
    curl_easy_getinfo(curl_.get(), CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(curl_.get(), CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &length);
    http::Reply reply{.status = static_cast<int>(status), .headers = end_to_end(std::exchange(headers_, {}))};
    if (status < http::kOk || std::exchange(answered_, true)) {
      return;
    }
    for (http::Header& header : reply.headers) {
      header.value =
          http::equal_ignoring_case(header.name, "Location") ? with_prefix(header.value, prefix_) : header.value;
    }
    if (length >= 0) {
      reply.length = length;
    }
    exchange_.answer(std::move(reply));
  }

  static std::size_t on_body(char* bytes, std::size_t /*one*/, std::size_t count, void* self) noexcept {
    Relay& relay = *static_cast<Relay*>(self);
    const bool is_wanted = relay.answered_ && relay.exchange_.write(std::string(bytes, count));
    relay.heard_ = std::chrono::steady_clock::now();
    return is_wanted ? count : 0;
  }

  /// libcurl calls it about once a second, and gives up unless it returns 0.
  static int on_tick(void* self, curl_off_t /*to_get*/, curl_off_t /*got*/, curl_off_t /*to_send*/,
                     curl_off_t /*sent*/) noexcept {
    const Relay& relay = *static_cast<Relay*>(self);
    return relay.is_silent() || relay.exchange_.is_abandoned() ? 1 : 0;
  }

  [[nodiscard]] bool is_silent() const { return std::chrono::steady_clock::now() - heard_ >= kProgramSilence; }

  http::Exchange& exchange_;
  const std::string prefix_;  ///< Encoded.
  std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> lines_{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> curl_{new_handle(), curl_easy_cleanup};
  std::vector<http::Header> headers_;
  std::size_t head_bytes_ = 0;
  Instant heard_ = std::chrono::steady_clock::now();
  bool answered_ = false;
};

}  // namespace

void proxy(http::Exchange& exchange, const std::string& prefix, std::uint16_t port) {
  if (const std::optional<std::string> target = http::target_below(exchange.request().uri, prefix)) {
    Relay(exchange, prefix, *target, port).run();
  } else {
    exchange.answer(http::status_reply(http::kNotFound));
  }
}

}  // namespace khazana::tools::edge::gateway
