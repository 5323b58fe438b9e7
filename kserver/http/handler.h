#pragma once

/// The interface that a program implements to serve HTTP requests.

#include <cstdint>
#include <memory>

#include "kserver/http/exchange.h"

namespace khazana::http {

/// Its functions run on the server's thread, so every connection waits while one blocks. They must not throw. A request
/// that the server rejects by itself is passed to each of them except `on_request`.
class Handler {
 public:
  virtual ~Handler() = default;

  /// The only chance to change a request, for example to use the client address that a proxy reports.
  virtual void on_arrival(Request& /*request*/) {}
  /// Any thread may answer, at any time.
  virtual void on_request(std::shared_ptr<Exchange> exchange) = 0;
  /// The last chance to add headers.
  virtual void on_reply(const Request& /*request*/, Reply& /*reply*/) {}
  /// The reply has been sent, or the client has disconnected. `bytes` is how much of the body was sent.
  virtual void on_done(const Exchange& /*exchange*/, int /*status*/, std::uint64_t /*bytes*/) {}
  /// Every request that was ready has been read. Replies given before this returns are the cheapest to send.
  virtual void on_turn_end() {}
};

}  // namespace khazana::http
