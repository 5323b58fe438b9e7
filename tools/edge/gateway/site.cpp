#include "tools/edge/gateway/site.h"

#include <fmt/format.h>
#include <microhttpd.h>

#include <algorithm>
#include <exception>
#include <utility>

#include "tools/cli/console.h"
#include "tools/edge/gateway/bounds.h"
#include "tools/edge/gateway/url.h"

namespace khazana::tools::edge::gateway {
namespace {

/// A server nearby confirms well within this. When it must ask another, other requests should not wait with it.
constexpr Duration kConfirmationPatience = std::chrono::milliseconds(1);
constexpr Duration kComplaintInterval = std::chrono::seconds(10);

/// Left to itself, a browser would guess how long to keep a file, and so outlast the policy's promise.
std::string cache_control_for(Duration max_age) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(max_age).count();
  return seconds == 0 ? "no-cache" : fmt::format("max-age={}", seconds);
}

}  // namespace

std::vector<Header> prefetch_hints(const std::vector<std::string_view>& targets) {
  std::vector<Header> hints;
  std::size_t bytes = 0;
  for (const std::string_view target : targets) {
    // Anything else would send the browser to another host.
    if (target.starts_with('/') && !target.starts_with("//")) {
      std::string hint = fmt::format("<{}>; rel=prefetch", encode_path(target));
      if ((bytes += hint.size()) > kHintBytes) {
        break;
      }
      hints.push_back({"Link", std::move(hint)});
    }
  }
  return hints;
}

Site::Site(Parts parts, AsyncClient client, const HttpOptions& options, Duration max_age)
    : parts_(parts),
      cache_control_(cache_control_for(max_age)),
      // A worker may still be tidying up after one request when the next comes on the same connection.
      workers_(2 * options.connections + 16),
      confirmations_(std::move(client)) {}

void Site::on_request(std::shared_ptr<Exchange> exchange) {
  const Request& request = exchange->request();
  const std::shared_ptr<const CachedFile> file = request.only_reads() ? parts_.cache.find(request.path) : nullptr;
  if (!file) {
    resolve(exchange);
    return;
  }
  confirmations_.ask(file->region, [this, file, waiting = std::move(exchange)](const Result<Stat>& now) {
    on_confirmation(waiting, *file, now);
  });
}

void Site::on_confirmation(const std::shared_ptr<Exchange>& exchange, const CachedFile& file, const Result<Stat>& now) {
  if (now && file.holds_at(*now)) {
    exchange->set_application(file.application);
    exchange->answer(reply_for(exchange->request(), file.document, file.bytes));
  } else if (!now && now.error().code == ErrorCode::unavailable) {
    refuse(*exchange, now.error());
  } else {
    parts_.cache.forget(file.target);
    resolve(exchange);
  }
}

void Site::resolve(const std::shared_ptr<Exchange>& exchange) {
  const bool taken = workers_.run([this, exchange] {
    try {
      if (const Status answered = parts_.resolver.answer(*exchange); !answered) {
        refuse(*exchange, answered.error());
      }
    } catch (const std::exception& error) {
      refuse(*exchange, {ErrorCode::failed, printable(error.what())});
    }
  });
  if (!taken) {
    refuse(*exchange, {ErrorCode::unavailable, "no thread is free"});
  }
}

void Site::refuse(Exchange& exchange, const Error& error) {
  Reply reply = failure_reply(error);
  const Instant now = std::chrono::steady_clock::now();
  if (reply.status != MHD_HTTP_NOT_FOUND && now >= next_complaint_.load() && !exchange.is_abandoned()) {
    next_complaint_ = now + kComplaintInterval;
    notify(fmt::format("{} for {}: {}", reply.status, in_quotes(exchange.request().path), error.message));
  }
  exchange.give_up(std::move(reply));
}

void Site::on_reply(const Request& request, Reply& reply) {
  if (reply.is_file) {
    reply.headers.push_back({"Cache-Control", cache_control_});
  }
  if (request.only_reads() && (reply.status == MHD_HTTP_OK || reply.status == MHD_HTTP_NOT_MODIFIED)) {
    std::vector<std::string_view> targets;
    for (const auto& attendant : parts_.attendants) {
      std::ranges::copy(attendant->successors(request.path), std::back_inserter(targets));
    }
    std::ranges::move(prefetch_hints(targets), std::back_inserter(reply.headers));
  }
}

void Site::on_done(const Exchange& exchange, int status, std::uint64_t bytes) {
  const Request& request = exchange.request();
  parts_.log.add(request, status, bytes);
  for (const auto& attendant : parts_.attendants) {
    attendant->on_visit({request.client, exchange.application(), request.path, status, bytes});
  }
}

void Site::on_turn_end() {
  confirmations_.send(kConfirmationPatience);
  parts_.log.flush();
}

}  // namespace khazana::tools::edge::gateway
