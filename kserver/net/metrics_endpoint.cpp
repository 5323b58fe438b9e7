#include "kserver/net/metrics_endpoint.h"

#include <fcntl.h>
#include <microhttpd.h>

#include <exception>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "khazana/text.h"
#include "kserver/net/metrics_text.h"

namespace khazana::net {
namespace {

constexpr unsigned kHttpConnections = 64;
constexpr unsigned kHttpConnectionsPerHost = 16;
constexpr unsigned kHttpIdleSeconds = 10;

struct Page {
  unsigned status = MHD_HTTP_OK;
  std::string body;
  const char* type = "text/plain; charset=utf-8";
};

Page page_for(const MetricsSource& source, std::string_view method, std::string_view path) {
  if (method != MHD_HTTP_METHOD_GET && method != MHD_HTTP_METHOD_HEAD) {
    return {MHD_HTTP_METHOD_NOT_ALLOWED, "only GET and HEAD are served\n"};
  }
  if (path == "/metrics") {
    return {.body = metrics_text(source()), .type = "text/plain; version=0.0.4; charset=utf-8"};
  }
  if (path == "/health") {
    const core::Statistics statistics = source();
    return {is_healthy(statistics) ? unsigned{MHD_HTTP_OK} : MHD_HTTP_SERVICE_UNAVAILABLE, health_text(statistics)};
  }
  return {MHD_HTTP_NOT_FOUND, "there are /metrics and /health\n"};
}

MHD_Result respond(MHD_Connection* connection, Page page) {
  const std::unique_ptr<MHD_Response, decltype(&MHD_destroy_response)> response(
      MHD_create_response_from_buffer(page.body.size(), page.body.data(), MHD_RESPMEM_MUST_COPY), MHD_destroy_response);
  if (!response) {
    return MHD_NO;
  }
  MHD_add_response_header(response.get(), MHD_HTTP_HEADER_CONTENT_TYPE, page.type);
  MHD_add_response_header(response.get(), MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
  return MHD_queue_response(connection, page.status, response.get());
}

/// It answers as soon as the headers are in, so no body is ever read, and the connection then closes.
MHD_Result on_request(void* source, MHD_Connection* connection, const char* path, const char* method,
                      const char* /*version*/, const char* /*body*/, std::size_t* /*body_bytes*/,
                      void** /*state*/) noexcept {
  try {
    return respond(connection, page_for(*static_cast<const MetricsSource*>(source), method, path));
  } catch (const std::exception& error) {
    return respond(connection, {MHD_HTTP_INTERNAL_SERVER_ERROR, printable(error.what()) + '\n'});
  }
}

MHD_Daemon* start_daemon(MetricsSource& source) {
  MHD_Daemon* daemon =
      MHD_start_daemon(MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, 0, nullptr, nullptr, on_request, &source,
                       MHD_OPTION_CONNECTION_LIMIT, kHttpConnections, MHD_OPTION_PER_IP_CONNECTION_LIMIT,
                       kHttpConnectionsPerHost, MHD_OPTION_CONNECTION_TIMEOUT, kHttpIdleSeconds, MHD_OPTION_END);
  if (daemon == nullptr) {
    throw std::runtime_error("cannot serve metrics: libmicrohttpd did not start");
  }
  return daemon;
}

transport::Descriptor events_of(MHD_Daemon* daemon) {
  return transport::Descriptor(
      ::fcntl(MHD_get_daemon_info(daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, F_DUPFD_CLOEXEC, 0));
}

}  // namespace

void MetricsEndpoint::Stop::operator()(MHD_Daemon* daemon) const { MHD_stop_daemon(daemon); }

MetricsEndpoint::MetricsEndpoint(transport::Loop& loop, const transport::ResolvedAddress& address, MetricsSource source)
    : source_(std::move(source)),
      daemon_(start_daemon(source_)),
      events_(events_of(daemon_.get())),
      watch_(loop, events_, [this](transport::Readiness) { run(); }),
      timer_(loop, [this] { run(); }),
      listener_(loop, address, [this](transport::Descriptor socket) { adopt(std::move(socket)); }) {
  watch_.want({.read = true});
}

void MetricsEndpoint::adopt(transport::Descriptor socket) {
  sockaddr_storage peer{};
  socklen_t length = sizeof peer;
  if (::getpeername(socket.get(), reinterpret_cast<sockaddr*>(&peer), &length) == 0) {
    // It closes the socket, even one that it refuses.
    MHD_add_connection(daemon_.get(), socket.release(), reinterpret_cast<const sockaddr*>(&peer), length);
    run();
  }
}

void MetricsEndpoint::run() {
  MHD_run(daemon_.get());
  if (MHD_UNSIGNED_LONG_LONG wait_ms = 0; MHD_get_timeout(daemon_.get(), &wait_ms) == MHD_YES) {
    // Not 0: libuv would run that timer again at once, before it looked at any socket.
    timer_.start(std::chrono::milliseconds(wait_ms + 1));
  } else {
    timer_.stop();
  }
}

}  // namespace khazana::net
