#pragma once

#include <functional>
#include <memory>

#include "kclient/transport/socket.h"
#include "kserver/core/statistics.h"
#include "kserver/net/listener.h"

struct MHD_Daemon;

namespace khazana::net {

/// Called on the loop, for each request.
using MetricsSource = std::function<core::Statistics()>;

/// Serves /metrics and /health over HTTP. It runs on the loop and never waits, so an answer shows that the loop turns.
class MetricsEndpoint {
 public:
  /// Throws std::runtime_error if it cannot listen.
  MetricsEndpoint(transport::Loop& loop, const transport::ResolvedAddress& address, MetricsSource source);

  /// With the port that the system chose, if 0 was asked for.
  [[nodiscard]] const transport::Address& address() const { return listener_.address(); }

 private:
  struct Stop {
    void operator()(MHD_Daemon* daemon) const;
  };

  void adopt(transport::Descriptor socket);
  void run();

  MetricsSource source_;
  std::unique_ptr<MHD_Daemon, Stop> daemon_;
  transport::Descriptor events_;  ///< The daemon's epoll set.
  transport::ReadinessWatch watch_;
  transport::Timer timer_;
  Listener listener_;
};

}  // namespace khazana::net
