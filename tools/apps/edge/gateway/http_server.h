#pragma once

/// Runs an HTTP server on the calling thread, and drains it at shutdown.

#include <optional>

#include "kserver/http/server.h"
#include "tools/shared/cli/descriptor.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::gateway {

/// An HTTP server for a thread that does nothing else. Destroying it closes every connection.
class HttpServer {
 public:
  /// What it is given by reference, but for `options`, must outlive it.
  HttpServer(const Descriptor& listener, const http::Options& options, http::Handler& handler, const Wakeup& wakeup)
      : server_(options, handler), wakeup_(wakeup) {
    server_.accept_from(listener.number());
  }

  /// Waits for work, for `wakeup` or for `deadline`, and does what can be done without waiting.
  void turn(std::optional<Instant> deadline = std::nullopt) {
    wakeup_.wait_for_input(server_.descriptor(), deadline);
    server_.run();
  }

  /// Takes no more connections, and returns when no request is under way, or at `deadline`.
  void drain(Instant deadline) {
    server_.run();
    server_.wind_down();
    while (server_.is_busy() && steady_now() < deadline) {
      turn(deadline);
    }
  }

 private:
  http::Server server_;
  const Wakeup& wakeup_;
};

}  // namespace khazana::tools::edge::gateway
