#pragma once

#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/cluster/bootstrap.h"
#include "kserver/core/cluster/context.h"
#include "kserver/core/cluster/other_clusters.h"

namespace khazana::core {

/// Which cluster this server is in, which servers it may link to, and what it does when it is refused.
/// Where there is a `dialled`, it is the address that this server dialled, or empty if it was called.
class ClusterJoin {
 public:
  explicit ClusterJoin(Context& context);

  [[nodiscard]] bool has_joined() const { return !context_.identity.root.empty(); }
  [[nodiscard]] ServerHello own_hello() const;
  /// Whether there may be a link to the sender of `hello`, apart from any that there is to one of its id or name.
  [[nodiscard]] Status admit(const ServerHello& hello, const std::string& dialled);
  [[nodiscard]] Refusal refusal_with(Error error) const;

  /// A new server takes the cluster of its first link.
  void on_linked(const ServerHello& hello, const std::string& dialled);
  void on_refused(const Refusal& refusal, const std::string& dialled);
  /// The connection ended, and not with a refusal.
  void on_no_answer(const std::string& dialled, std::string_view why);

  [[nodiscard]] bool must_found() const { return !has_joined() && bootstrap_.is_due(); }
  /// Whether the join list is worth dialling again soon.
  bool take_news() { return bootstrap_.take_news(); }

  /// Why this server must stop, if the cluster has refused it.
  [[nodiscard]] const std::optional<Error>& refusal() const { return refusal_; }
  /// Only before it has joined.
  [[nodiscard]] std::string describe_wait() const { return bootstrap_.describe_wait(); }
  [[nodiscard]] std::vector<std::string> other_clusters() const { return other_clusters_.problems(); }

 private:
  [[nodiscard]] bool was_started_to_join(const std::string& dialled, const PeerInfo& found) const;
  [[nodiscard]] std::string with_holdings(std::string_view message) const;

  Context& context_;
  Bootstrap bootstrap_;
  OtherClusters other_clusters_;
  std::set<std::string> warned_of_;  ///< Addresses that have refused this server since it was last linked there.
  std::optional<Error> refusal_;
};

[[nodiscard]] Error already_running(std::string_view name);
[[nodiscard]] Error was_retired(std::string_view name);
[[nodiscard]] Error name_taken(std::string_view name);

}  // namespace khazana::core
