#include "kserver/net/metrics_endpoint.h"

#include <fcntl.h>

#include <exception>
#include <utility>

#include "khazana/text.h"
#include "kserver/net/metrics_text.h"

namespace khazana::net {
namespace {

constexpr http::Options kHttpOptions{.connections = 64,
                                     .connections_per_address = 16,
                                     .idle_time = std::chrono::seconds(10),
                                     .keeps_alive = false,
                                     .request = {.body_bytes = 64 * limits::kKiB}};

http::Reply page_for(const MetricsSource& source, const http::Request& request) {
  if (!request.only_reads()) {
    return http::text_reply(http::kMethodNotAllowed, "only GET and HEAD are served\n", {{"Allow", "GET, HEAD"}});
  }
  if (request.path == "/metrics") {
    return http::text_reply(http::kOk, metrics_text(source()),
                            {{"Content-Type", "text/plain; version=0.0.4; charset=utf-8"}});
  }
  if (request.path == "/health") {
    const core::Statistics statistics = source();
    return http::text_reply(is_healthy(statistics) ? http::kOk : http::kServiceUnavailable, health_text(statistics));
  }
  return http::text_reply(http::kNotFound, "there are /metrics and /health\n");
}

}  // namespace

MetricsEndpoint::MetricsEndpoint(transport::Loop& loop, const transport::ResolvedAddress& address, MetricsSource source)
    : source_(std::move(source)),
      server_(kHttpOptions, *this),
      events_(::fcntl(server_.descriptor(), F_DUPFD_CLOEXEC, 0)),
      watch_(loop, events_, [this](transport::Readiness) { server_.run(); }),
      listener_(loop, address, [this](transport::Descriptor socket) { server_.adopt(socket.release()); }) {
  watch_.want({.read = true});
}

void MetricsEndpoint::on_request(std::shared_ptr<http::Exchange> exchange) {
  try {
    exchange->answer(page_for(source_, exchange->request()));
  } catch (const std::exception& error) {
    exchange->answer(http::text_reply(http::kInternalServerError, printable(error.what()) + '\n'));
  }
}

}  // namespace khazana::net
