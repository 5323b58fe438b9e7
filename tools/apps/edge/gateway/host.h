#pragma once

/// Implements the Gateway interface that plug-ins call.

#include <string>
#include <utility>

#include "tools/apps/edge/gateway/applications/replicas.h"
#include "tools/apps/edge/gateway/resolver.h"
#include "tools/apps/edge/gateway/root.h"
#include "tools/apps/edge/gateway_plugin.h"

namespace khazana::tools::edge::gateway {

/// The gateway as its plug-ins see it.
class Host final : public Gateway {
 public:
  /// What it is given by reference must outlive it.
  Host(const Client& client, const Root& root, std::string address, Replicas& replicas, const Resolver& resolver)
      : client_(client), root_(root), address_(std::move(address)), replicas_(replicas), resolver_(resolver) {}

  [[nodiscard]] const Client& client() const override { return client_; }
  [[nodiscard]] const std::string& root() const override { return root_.path(); }
  [[nodiscard]] const std::string& address() const override { return address_; }
  [[nodiscard]] Status prefetch(std::string_view target, std::uint64_t most_bytes) override;
  [[nodiscard]] Status start_replica(const std::string& path) override;
  [[nodiscard]] Status stop_replica(const std::string& path) override;
  [[nodiscard]] bool is_serving(const std::string& path) override;

 private:
  [[nodiscard]] Result<Application> application_at(const std::string& path) const;

  const Client& client_;
  const Root& root_;
  const std::string address_;
  Replicas& replicas_;
  const Resolver& resolver_;
};

}  // namespace khazana::tools::edge::gateway
