#pragma once

/// Formats a server's statistics as the bodies of /metrics and /health.

#include <string>

#include "kserver/core/admin/statistics.h"

namespace khazana::net {

/// In Prometheus's text format, version 0.0.4. docs/reference/monitoring.md lists the metrics.
[[nodiscard]] std::string metrics_text(const core::Statistics& statistics);

/// Whether the server has joined its cluster and has disk space for writes. Problems with other servers do not count,
/// because a load balancer would then take every server out of use when one failed.
[[nodiscard]] bool is_healthy(const core::Statistics& statistics);
/// A line that says "ok", "degraded" (healthy, with problems) or "failing", then "KIND: TEXT" for each problem.
[[nodiscard]] std::string health_text(const core::Statistics& statistics);

}  // namespace khazana::net
