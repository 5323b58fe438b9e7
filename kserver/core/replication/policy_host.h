#pragma once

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

struct Admitted {
  policies::Admission admission;
  Permit permit;
};

/// The policy that `settings` name, or null if this server has none of that name.
[[nodiscard]] const policies::Module* module_for(const policies::Registry& registry, const Settings& settings);

/// Runs a copy's policy, and is all that the policy sees of the core.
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

  /// Follows the commit log: makes the policy anew if the region's attributes have changed.
  void reconfigure();
  [[nodiscard]] bool is_made_for(const RegionMetadata& metadata) const {
    return made_for_ && made_for_->first == metadata.settings_commit && made_for_->second == metadata.settings;
  }
  [[nodiscard]] const PolicyDefaults& defaults() const { return module_->attributes; }

  /// `began` is when its request arrived, if that was before now.
  [[nodiscard]] Task<Admitted> open(Scope scope, bool write, Time deadline, std::optional<Time> began = {});
  /// `update` must last until this ends. `session` is released as soon as the policy has seen it.
  [[nodiscard]] Task<Admitted> pass(const Update& update, policies::Passage passage, Permit session, Time deadline);
  /// For an update that has passed, at the moment when it is sent. See Policy::vouch.
  [[nodiscard]] std::optional<peer::FencingToken> vouch(const Permit& permit);
  /// A child's voucher as the policy here is to see it.
  [[nodiscard]] std::uint64_t serial_of(const std::optional<peer::FencingToken>& voucher) const;
  void release(policies::Ticket ticket) override;
  /// Has all who wait for the policy start again.
  void ask_again();

  /// One that was sent under attributes which this copy has yet to apply waits for `deliver_early_messages`.
  void on_message(ServerId from, peer::PolicyMessage message);
  void deliver_early_messages();
  void on_parent_left();
  void on_home_moved(ServerId former);

  [[nodiscard]] Time now() override;
  [[nodiscard]] Time server_started() const override;
  [[nodiscard]] const Attributes& attributes() const override { return copy_.attributes(); }
  [[nodiscard]] bool is_home() const override;
  [[nodiscard]] std::uint64_t commit() const override;
  [[nodiscard]] std::optional<std::uint64_t> size_of(const std::string& object) override;
  void answer(policies::Ticket ticket, Result<policies::Admission> admission) override;
  void wake() override;
  [[nodiscard]] ServerId parent() const override;
  [[nodiscard]] const std::set<ServerId>& children() const override;
  void send(ServerId to, Bytes message) override;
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
  /// Nothing means that the policy has changed, and the new one must be asked.
  using Verdict = std::optional<Result<policies::Admission>>;

  [[nodiscard]] std::pair<Permit, Future<Verdict>> new_ticket();

  CopyState& copy_;
  const Tree& tree_;
  Freshness& freshness_;
  Refresher& refresher_;
  AntiEntropy& anti_entropy_;
  CommitSender& sender_;
  std::uint64_t home_moves_ = 0;
  const policies::Module* module_;
  std::optional<std::pair<std::uint64_t, Settings>> made_for_;
  std::map<policies::Ticket, Future<Verdict>> unanswered_;
  std::vector<peer::PolicyMessage> early_;
  std::unique_ptr<policies::Policy> policy_;  ///< Until the copy exists, one that does nothing.
};

}  // namespace khazana::core
