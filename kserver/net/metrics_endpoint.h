#pragma once

#include <functional>
#include <memory>

#include "kclient/transport/socket.h"
#include "kserver/core/admin/statistics.h"
#include "kserver/http/server.h"
#include "kserver/net/listener.h"

namespace khazana::net {

/// Called on the loop, for each request.
using MetricsSource = std::function<core::Statistics()>;

/// Serves /metrics and /health over HTTP. It runs on the loop and never waits, so an answer shows that the loop turns.
class MetricsEndpoint final : http::Handler {
 public:
  /// Throws std::runtime_error if it cannot listen.
  MetricsEndpoint(transport::Loop& loop, const transport::ResolvedAddress& address, MetricsSource source);

  /// With the port that the system chose, if 0 was asked for.
  [[nodiscard]] const transport::Address& address() const { return listener_.address(); }

 private:
  void on_request(std::shared_ptr<http::Exchange> exchange) override;

  MetricsSource source_;
  http::Server server_;
  transport::Descriptor events_;  ///< A duplicate of the server's.
  transport::ReadinessWatch watch_;
  Listener listener_;
};

}  // namespace khazana::net
