#pragma once

/// Decides which cluster this server is in, which servers it may link to, and what it does when another refuses it.

#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/cluster/bootstrap.h"
#include "kserver/core/cluster/context.h"
#include "kserver/core/cluster/other_clusters.h"

namespace khazana::core {

/// A `dialled` parameter is the address that this server dialled, or empty if the other server dialled this one.
class ClusterJoin {
 public:
  explicit ClusterJoin(Context& context);

  [[nodiscard]] bool has_joined() const { return !context_.identity.root.empty(); }
  [[nodiscard]] ServerHello own_hello() const;
  /// Whether the sender of `hello` may be linked to. The caller checks for an existing link with the same id or name.
  [[nodiscard]] Status check_hello(const ServerHello& hello, const std::string& dialled);
  [[nodiscard]] Refusal refusal_with(Error error) const;

  /// A new server joins the cluster of the first server that it links to.
  void on_linked(const ServerHello& hello, const std::string& dialled);
  void on_refused(const Refusal& refusal, const std::string& dialled);
  /// The connection ended without a refusal.
  void on_no_answer(const std::string& dialled, std::string_view why);

  [[nodiscard]] bool must_bootstrap() const { return !has_joined() && bootstrap_.is_due(); }
  /// Whether the join list is worth dialling again soon.
  bool take_news() { return bootstrap_.take_news(); }

  /// Why this server must stop, if the cluster has refused it.
  [[nodiscard]] const std::optional<Error>& refusal() const { return refusal_; }
  /// What this server is waiting for. Call it only before it has joined.
  [[nodiscard]] std::string describe_wait() const { return bootstrap_.describe_wait(); }
  [[nodiscard]] std::vector<std::string> other_clusters() const { return other_clusters_.problems(); }

 private:
  /// Whether the operator meant this server to join at `dialled`. If so, a refusal from there stops the server.
  [[nodiscard]] bool was_started_to_join(const std::string& dialled, const PeerInfo& found) const;
  /// Adds to `message` what would be lost with this server's data folder.
  [[nodiscard]] std::string with_holdings(std::string_view message) const;

  Context& context_;
  Bootstrap bootstrap_;
  OtherClusters other_clusters_;
  /// Addresses that have refused this server since it last had a link there. Each is logged once.
  std::set<std::string> warned_of_;
  std::optional<Error> refusal_;
};

[[nodiscard]] Error already_running(std::string_view name);
[[nodiscard]] Error was_retired(std::string_view name);
[[nodiscard]] Error name_taken(std::string_view name);

}  // namespace khazana::core
