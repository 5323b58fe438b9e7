#pragma once

/// Records each request's latency and outcome, for the metrics.

#include "kserver/core/requests/client.h"

namespace khazana::core {

/// Measures one request. Construct it before the request is served, because serving may move from its body.
class RequestMeasurement {
 public:
  RequestMeasurement(const Request::Body& request, Time arrived);

  /// Call it just after the answer has gone into the outbox.
  void finish(const Call& call, ErrorCode outcome, bool waited) const;

 private:
  Time arrived_;
  bool reads_bytes_;
  bool is_long_poll_;
};

}  // namespace khazana::core
