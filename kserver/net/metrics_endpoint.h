#pragma once

/// Serves /metrics and /health over HTTP.

#include <functional>
#include <memory>

#include "kclient/transport/socket.h"
#include "kserver/core/admin/statistics.h"
#include "kserver/http/server.h"
#include "kserver/net/listener.h"

namespace khazana::net {

/// Called on the loop, for each request.
using MetricsSource = std::function<core::Statistics()>;

/// Runs on the server's event loop and never blocks, so a response also shows that the loop is running.
class MetricsEndpoint final : http::Handler {
 public:
  /// Throws std::runtime_error if it cannot listen.
  MetricsEndpoint(transport::Loop& loop, const transport::ResolvedAddress& address, MetricsSource source);

  /// If port 0 was requested, this has the port that the system chose.
  [[nodiscard]] const transport::Address& address() const { return listener_.address(); }

 private:
  void on_request(std::shared_ptr<http::Exchange> exchange) override;

  MetricsSource source_;
  http::Server server_;
  transport::Descriptor events_;  ///< A duplicate of the HTTP server's descriptor.
  transport::ReadinessWatch watch_;
  Listener listener_;
};

}  // namespace khazana::net
