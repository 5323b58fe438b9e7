#include "tools/apps/edge/gateway/site.h"

#include <fmt/format.h>

#include <algorithm>
#include <exception>
#include <utility>

#include "kserver/http/url.h"
#include "tools/apps/edge/gateway/bounds.h"
#include "tools/apps/edge/gateway/failure_reply.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::gateway {
namespace {

/// A local server confirms a cached file well within this time. If it has to ask another server, other requests should
/// not wait for that.
constexpr Duration kConfirmationTimeout = std::chrono::milliseconds(1);
constexpr Duration kWarningInterval = std::chrono::seconds(10);

}  // namespace

std::vector<http::Header> prefetch_hints(const std::vector<std::string_view>& targets) {
  std::vector<http::Header> hints;
  std::size_t bytes = 0;
  for (const std::string_view target : targets) {
    // Anything else would send the browser to another host.
    if (target.starts_with('/') && !target.starts_with("//")) {
      std::string hint = fmt::format("<{}>; rel=prefetch", http::encode_path(target));
      if ((bytes += hint.size()) > kHintBytes) {
        break;
      }
      hints.push_back({"Link", std::move(hint)});
    }
  }
  return hints;
}

Site::Site(Parts parts, AsyncClient client, const http::Options& options, Visitors visitors)
    : parts_(parts),
      visitors_(std::move(visitors)),
      // A worker may still be tidying up after one request when the next comes on the same connection.
      workers_(2 * options.connections + 16),
      confirmations_(std::move(client)) {}

void Site::on_request(std::shared_ptr<http::Exchange> exchange) {
  const http::Request& request = exchange->request();
  const std::shared_ptr<const CachedFile> file = request.only_reads() ? parts_.cache.find(request.path) : nullptr;
  if (!file) {
    resolve(exchange);
    return;
  }
  confirmations_.ask(file->region, [this, file, waiting = std::move(exchange)](const Result<Stat>& now) {
    on_confirmation(waiting, *file, now);
  });
}

void Site::on_confirmation(const std::shared_ptr<http::Exchange>& exchange, const CachedFile& file,
                           const Result<Stat>& now) {
  if (now && file.holds_at(*now)) {
    exchange->set_responder(file.application);
    exchange->answer(reply_for(exchange->request(), file.document, file.bytes));
  } else if (!now && now.error().code == ErrorCode::unavailable) {
    refuse(*exchange, now.error());
  } else {
    parts_.cache.forget(file.target);
    resolve(exchange);
  }
}

void Site::resolve(const std::shared_ptr<http::Exchange>& exchange) {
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

void Site::refuse(http::Exchange& exchange, const Error& error) {
  http::Reply reply = failure_reply(error);
  const Instant now = std::chrono::steady_clock::now();
  if (reply.status != http::kNotFound && now >= next_warning_.load() && !exchange.is_abandoned()) {
    next_warning_ = now + kWarningInterval;
    notify(fmt::format("{} for {}: {}", reply.status, in_quotes(exchange.request().path), error.message));
  }
  exchange.give_up(std::move(reply));
}

void Site::on_reply(const http::Request& request, http::Reply& reply) {
  if (request.only_reads() && (reply.status == http::kOk || reply.status == http::kNotModified)) {
    std::vector<std::string_view> targets;
    for (const auto& plugin : parts_.plugins) {
      std::ranges::copy(plugin->successors(request.path), std::back_inserter(targets));
    }
    std::ranges::move(prefetch_hints(targets), std::back_inserter(reply.headers));
  }
}

void Site::on_done(const http::Exchange& exchange, int status, std::uint64_t bytes) {
  const http::Request& request = exchange.request();
  parts_.log.add(request, status, bytes);
  for (const auto& plugin : parts_.plugins) {
    plugin->on_visit({request.client, exchange.responder(), request.path, status, bytes});
  }
}

void Site::on_turn_end() {
  confirmations_.send(kConfirmationTimeout);
  parts_.log.flush();
}

}  // namespace khazana::tools::edge::gateway
