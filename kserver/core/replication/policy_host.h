#pragma once

/// Connects a copy to its policy. It creates the Policy object, turns the policy's answers into results that the core
/// can await, and implements policies::Site, which is all that the policy sees of the core.

#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "kserver/core/replication/anti_entropy.h"
#include "kserver/core/replication/commit_sender.h"
#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/scheduler.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/state/permit.h"
#include "kserver/core/tree/freshness.h"
#include "kserver/core/tree/refresher.h"
#include "kserver/core/tree/tree.h"
#include "policies/policy.h"
#include "policies/registry.h"
#include "schema/peer_messages.h"

namespace khazana::core {

/// The policy's consent, and whatever it holds for the request.
struct Admitted {
  policies::Admission admission;
  Permit permit;
};

/// The policy that `settings` name, or null if this server has none of that name.
[[nodiscard]] const policies::Module* module_for(const policies::Registry& registry, const Settings& settings);

class PolicyHost final : public policies::Site, Permit::Issuer {
 public:
  struct Uses {
    const Tree& tree;
    Freshness& freshness;
    Refresher& refresher;
    AntiEntropy& anti_entropy;
    CommitSender& sender;
  };

  PolicyHost(CopyState& copy, Uses uses);
  ~PolicyHost() override { copy_.tentative.release_permits(); }

  /// Works out the attributes again, and replaces the Policy object if the region's own have changed.
  void reconfigure();
  [[nodiscard]] bool is_made_for(const RegionMetadata& metadata) const {
    return made_for_ && made_for_->first == metadata.settings_commit && made_for_->second == metadata.settings;
  }
  [[nodiscard]] const PolicyDefaults& defaults() const { return module_->attributes; }
  /// Empty if this server does not have the region's policy.
  [[nodiscard]] std::vector<std::string> traits() const;

  /// Waits for the policy to admit a session. `deadline` is extended while the region's backlog is crossing a link.
  [[nodiscard]] Task<Admitted> open(Scope scope, bool write, Deadline& deadline);
  /// Waits for the policy to admit an update, which must last until then. `session` is released as soon as the policy
  /// has seen it.
  [[nodiscard]] Task<Admitted> admit_write(const Update& update, policies::WriteContext context, Permit session,
                                           Deadline& deadline);
  /// Call it for an admitted update at the moment when that is sent. See Policy::fencing_token.
  [[nodiscard]] std::optional<peer::FencingToken> fencing_token(const Permit& permit);
  /// A policy's fencing token means nothing to a later Policy object, so it travels with the commit that last changed
  /// the settings. `serial_of` is the reverse, and gives 0 for a token that was made under other settings.
  [[nodiscard]] std::optional<peer::FencingToken> to_wire(std::uint64_t serial) const;
  [[nodiscard]] std::uint64_t serial_of(const std::optional<peer::FencingToken>& fencing_token) const;
  void release(policies::Ticket ticket) override;
  /// Makes every unanswered request start again, with a new ticket.
  void ask_again();

  /// A message that the parent sent under attributes which this copy has not yet applied is kept until
  /// `deliver_early_messages`. One that was sent under earlier attributes is dropped.
  void on_message(ServerId from, peer::PolicyMessage message);
  void deliver_early_messages();
  /// Whether a session or a write is waiting for the policy.
  [[nodiscard]] bool is_awaited() const { return !unanswered_.empty(); }
  void on_parent_left();
  void on_home_moved(ServerId former);
  void on_unadmitted_update() { policy_->on_unadmitted_update(); }

  [[nodiscard]] Time now() override;
  [[nodiscard]] Time server_started() const override;
  [[nodiscard]] const Attributes& attributes() const override { return copy_.attributes(); }
  [[nodiscard]] bool is_home() const override;
  [[nodiscard]] std::uint64_t commit() const override;
  [[nodiscard]] std::optional<std::uint64_t> size_of(const std::string& object) override;
  void answer(policies::Ticket ticket, Result<policies::Admission> admission) override;
  void wake() override;
  [[nodiscard]] bool may_go_on() override;
  [[nodiscard]] ServerId parent() const override;
  [[nodiscard]] const std::set<ServerId>& children() const override;
  void send(ServerId to, Bytes message) override;
  void send_revocation(ServerId child, Bytes message) override;
  void bring_up_to_date(ServerId child) override;
  [[nodiscard]] policies::Lease lease() override;
  void wake_on_renewal() override;
  [[nodiscard]] Time lease_end_of(ServerId child) override;
  [[nodiscard]] std::optional<Time> cut_off_since() override;
  [[nodiscard]] Time fresh_as_of() override;
  void seek_freshness(Time wanted) override;
  [[nodiscard]] bool has_tentative() const override;
  void publish() override;
  void save(Bytes state) override;
  [[nodiscard]] Bytes saved() override;

 private:
  /// Nothing means that the request must be made again.
  using Verdict = std::optional<Result<policies::Admission>>;

  [[nodiscard]] std::pair<Permit, Future<Verdict>> new_ticket();
  /// A wait for the policy has reached `until`. Extends the deadline if the answer may be behind a backlog that moves.
  [[nodiscard]] bool may_wait_past(Time until, Deadline& deadline);

  CopyState& copy_;
  const Tree& tree_;
  Freshness& freshness_;
  Refresher& refresher_;
  AntiEntropy& anti_entropy_;
  CommitSender& sender_;
  std::uint64_t home_moves_ = 0;
  const policies::Module* module_;  ///< If this server lacks the region's policy, the last one that it had.
  std::optional<std::pair<std::uint64_t, Settings>> made_for_;  ///< The settings of `policy_`, and their commit.
  std::map<policies::Ticket, Future<Verdict>> unanswered_;
  std::vector<peer::PolicyMessage> early_;
  std::unique_ptr<policies::Policy> policy_;  ///< Until the copy exists, one that does nothing.
};

}  // namespace khazana::core
