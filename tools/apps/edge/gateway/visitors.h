#pragma once

/// Identifies the clients behind trusted proxies, for the access log and the plug-ins.

#include <string>
#include <vector>

#include "kserver/http/message.h"
#include "tools/apps/edge/command.h"
#include "tools/apps/edge/trusted_proxies.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::gateway {

/// Tells who sent a request that came through a proxy. Belongs to one thread.
class Visitors {
 public:
  /// --trusted-proxy and --client-header. They store into this, which must outlive them.
  [[nodiscard]] std::vector<Parameter> parameters();

  /// Replaces the address of a trusted proxy with that of its client. Says on stderr, at most once an hour, when the
  /// visitors of a proxy seem to be counted as one.
  void identify(http::Request& request);

 private:
  void warn(const std::string& peer, std::string_view advice);

  TrustedProxies proxies_;
  std::vector<std::string> headers_{"X-Forwarded-For", "Forwarded"};  ///< The first that is there counts.
  Instant next_warning_{};
};

}  // namespace khazana::tools::edge::gateway
