#pragma once

/// The interface between a gateway and its plug-ins. Prefetching and replica placement are plug-ins, so the gateway
/// depends on neither.

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/client.h"
#include "tools/apps/edge/command.h"

namespace khazana::tools::edge {

/// One request that was answered. Its views last only for the call that gets it.
struct Visit {
  std::string_view client;       ///< Its IP address.
  std::string_view application;  ///< The path of the deployed application that answered, or empty.
  std::string_view target;       ///< The path in its URL, decoded, without the query.
  int status = 0;
  std::uint64_t bytes = 0;
};

/// What a gateway offers to its plug-ins. Any thread may call these functions, and they may block.
class Gateway {
 public:
  virtual ~Gateway() = default;

  [[nodiscard]] virtual const Client& client() const = 0;
  /// The PATH that it serves.
  [[nodiscard]] virtual const std::string& root() const = 0;
  /// HOST:PORT.
  [[nodiscard]] virtual const std::string& address() const = 0;
  /// Brings what a GET of `target` would give into the server's copy, unless it is larger than `most_bytes`.
  [[nodiscard]] virtual Status prefetch(std::string_view target, std::uint64_t most_bytes) = 0;

  /// Makes a replica of the application at `path`, which is the root or lies below it. Returns once that is whole, has
  /// started and serves. It then follows new versions. It is safe to repeat.
  [[nodiscard]] virtual Status start_replica(const std::string& path) = 0;
  /// Lets its requests finish, stops its programs and unpins it. It is safe to repeat.
  [[nodiscard]] virtual Status stop_replica(const std::string& path) = 0;
  /// Whether a request would be answered now within the policy's promise.
  [[nodiscard]] virtual bool is_serving(const std::string& path) = 0;
};

/// Observes requests, and may suggest documents to prefetch. Several of the gateway's threads call it at once, and it
/// must not block them.
class GatewayPlugin {
 public:
  virtual ~GatewayPlugin() = default;

  /// Targets that a client is likely to request after this one. The views stay valid for as long as the plug-in lives.
  [[nodiscard]] virtual std::vector<std::string_view> successors(std::string_view /*target*/) const { return {}; }
  virtual void on_visit(const Visit& visit) = 0;
  /// If so, the gateway starts no replica by itself, and answers 404 for an application of which it has none.
  [[nodiscard]] virtual bool places_replicas() const { return false; }
};

/// The flags that a plug-in adds to `kedge serve`, and the function that creates it.
struct PluginFactory {
  std::vector<Parameter> parameters;
  /// Called once the gateway has its address, before it prints `ready`. Returns null if no flag asked for the plug-in.
  /// The plug-in is destroyed after the last request, and before the gateway.
  std::function<Result<std::unique_ptr<GatewayPlugin>>(Gateway&)> start;
};

}  // namespace khazana::tools::edge
