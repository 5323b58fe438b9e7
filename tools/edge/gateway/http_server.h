#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "khazana/text.h"
#include "tools/cli/descriptor.h"
#include "tools/cli/wakeup.h"
#include "tools/edge/gateway/exchange.h"

namespace khazana::tools::edge::gateway {

/// The server's thread calls it, so it must not block.
class Handler {
 public:
  virtual ~Handler() = default;

  /// Any thread may answer, at any time.
  virtual void on_request(std::shared_ptr<Exchange> exchange) = 0;
  /// The last chance to add headers.
  virtual void on_reply(const Request& request, Reply& reply) = 0;
  /// The reply has gone, or its client has. `bytes` are those of the body.
  virtual void on_done(const Exchange& exchange, int status, std::uint64_t bytes) = 0;
  /// All that was ready has been read. Answers that come before this returns cost the least.
  virtual void on_turn_end() = 0;
};

struct HttpOptions {
  std::uint64_t connections = 1024;
  Duration idle_time = std::chrono::seconds(30);
};

/// HTTP/1.1 by libmicrohttpd, on the one thread that calls it. Destroying it closes every connection.
class HttpServer {
 public:
  /// `listener` and `handler` must outlive it. Throws std::runtime_error if libmicrohttpd does not start.
  HttpServer(const Descriptor& listener, const HttpOptions& options, Handler& handler, const Wakeup& wakeup);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  /// Waits for work, for `wakeup` or for `deadline`, and does what can be done without waiting.
  void turn(std::optional<Instant> deadline = std::nullopt);
  /// Takes no more connections, and returns when no request is under way, or at `deadline`.
  void drain(Instant deadline);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace khazana::tools::edge::gateway
