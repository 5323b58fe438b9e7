#pragma once

#include <cstdint>
#include <memory>

#include "kserver/http/exchange.h"

namespace khazana::http {

/// What a program does with requests. The server's thread calls it, so all connections wait while it blocks. It must
/// not throw. A request that the server refuses by itself comes to each of these but `on_request`.
class Handler {
 public:
  virtual ~Handler() = default;

  /// The one chance to amend a request, as with the client that a proxy names.
  virtual void on_arrival(Request& /*request*/) {}
  /// Any thread may answer, at any time.
  virtual void on_request(std::shared_ptr<Exchange> exchange) = 0;
  /// The last chance to add headers.
  virtual void on_reply(const Request& /*request*/, Reply& /*reply*/) {}
  /// The reply has gone, or its client has. `bytes` are those of the body.
  virtual void on_done(const Exchange& /*exchange*/, int /*status*/, std::uint64_t /*bytes*/) {}
  /// All that was ready has been read. Answers that come before this returns cost the least.
  virtual void on_turn_end() {}
};

}  // namespace khazana::http
