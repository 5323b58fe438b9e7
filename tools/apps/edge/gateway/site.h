#pragma once

/// The gateway's HTTP handler, and the fast path for cached files.

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kserver/http/handler.h"
#include "kserver/http/options.h"
#include "tools/apps/edge/gateway/access_log.h"
#include "tools/apps/edge/gateway/files/confirmations.h"
#include "tools/apps/edge/gateway/resolver.h"
#include "tools/apps/edge/gateway/visitors.h"
#include "tools/apps/edge/gateway/workers.h"
#include "tools/apps/edge/gateway_plugin.h"

namespace khazana::tools::edge::gateway {

using GatewayPlugins = std::vector<std::unique_ptr<GatewayPlugin>>;

/// Takes requests on the HTTP server's thread. It answers those whose file is cached and confirmed, and gives the rest
/// to workers.
class Site final : public http::Handler {
 public:
  /// What it works with. All must outlive it.
  struct Parts {
    Resolver& resolver;
    FileCache& cache;
    AccessLog& log;
    const GatewayPlugins& plugins;
  };

  /// `client` is for confirmations alone, so that they never wait behind a fetch.
  Site(Parts parts, AsyncClient client, const http::Options& options, Visitors visitors);

  void on_arrival(http::Request& request) override { visitors_.identify(request); }
  void on_request(std::shared_ptr<http::Exchange> exchange) override;
  void on_reply(const http::Request& request, http::Reply& reply) override;
  void on_done(const http::Exchange& exchange, int status, std::uint64_t bytes) override;
  void on_turn_end() override;

 private:
  void on_confirmation(const std::shared_ptr<http::Exchange>& exchange, const CachedFile& file,
                       const Result<Stat>& now);
  void resolve(const std::shared_ptr<http::Exchange>& exchange);
  void refuse(http::Exchange& exchange, const Error& error);

  const Parts parts_;
  Visitors visitors_;
  std::atomic<Instant> next_warning_{};
  Workers workers_;
  Confirmations confirmations_;  ///< It goes first, since its last callbacks use the rest.
};

/// Link headers that ask a browser to prefetch `targets`: the first of them, up to kHintBytes.
[[nodiscard]] std::vector<http::Header> prefetch_hints(const std::vector<std::string_view>& targets);

}  // namespace khazana::tools::edge::gateway
