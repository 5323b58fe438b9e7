#include "kserver/core/replication/policy_host.h"

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {

using policies::Admission;
using policies::Ticket;

namespace {

/// Stands in for a policy that other servers have and this one does not.
class MissingPolicy final : public policies::Policy {
 public:
  using Policy::Policy;

  void open(Ticket ticket, const policies::Access& /*access*/) override { site().answer(ticket, refusal()); }
  void admit_write(Ticket ticket, const Update& /*update*/, const policies::WriteContext& /*context*/) override {
    site().answer(ticket, refusal());
  }

 private:
  [[nodiscard]] tl::unexpected<Error> refusal() const {
    return fail(ErrorCode::failed, Reason::unsupported,
                "this server does not have its policy, " + printable(site().attributes().policy));
  }
};

}  // namespace

const policies::Module* module_for(const policies::Registry& registry, const Settings& settings) {
  const std::string* name = find_setting(settings, "policy");
  return name == nullptr ? &registry.default_module() : registry.find(*name);
}

PolicyHost::PolicyHost(CopyState& copy, Uses uses)
    : copy_(copy),
      tree_(uses.tree),
      freshness_(uses.freshness),
      refresher_(uses.refresher),
      anti_entropy_(uses.anti_entropy),
      sender_(uses.sender),
      module_(&copy.context.policies.default_module()),
      policy_(std::make_unique<policies::Policy>(*this)) {
  copy_.set_attributes(resolve(module_->attributes, {}, {}));
  copy_.set_policy(*policy_);
}

void PolicyHost::reconfigure() {
  const RegionMetadata& metadata = copy_.log.metadata();
  const policies::Module* module = module_for(copy_.context.policies, metadata.settings);
  module_ = module != nullptr ? module : module_;
  Attributes resolved = resolve(module_->attributes, metadata.settings, copy_.log.local().settings);
  if (module == nullptr) {
    resolved.policy = *find_setting(metadata.settings, "policy");
  }
  copy_.set_attributes(std::move(resolved));
  if (is_made_for(metadata)) {
    return;
  }
  if (made_for_) {
    save({});
  }
  made_for_.emplace(metadata.settings_commit, metadata.settings);
  policy_ = module != nullptr ? module->make(*this) : std::make_unique<MissingPolicy>(*this);
  require(policy_ != nullptr, "a module makes a policy");
  copy_.set_policy(*policy_);
  ask_again();
}

std::vector<std::string> PolicyHost::traits() const {
  return module_->attributes.name == attributes().policy ? module_->traits : std::vector<std::string>();
}

void PolicyHost::ask_again() {
  for (const auto& [ticket, verdict] : std::exchange(unanswered_, {})) {
    verdict.set(std::nullopt);
  }
}

std::pair<Permit, Future<PolicyHost::Verdict>> PolicyHost::new_ticket() {
  const Ticket ticket{++copy_.context.last_id};
  const auto [entry, is_new] = unanswered_.try_emplace(ticket, copy_.context.scheduler);
  require(is_new, "a ticket is never reused");
  return {Permit(*this, ticket), entry->second};
}

bool PolicyHost::may_wait_past(Time until, Deadline& deadline) {
  // Another task that shares the deadline may have been the one to move it.
  deadline.extend_from(copy_.last_backlog_progress());
  return deadline.at() > until && copy_.last_backlog_progress() > deadline.began();
}

Task<Admitted> PolicyHost::open(Scope scope, bool write, Deadline& deadline) {
  const policies::Access access{std::move(scope), write, deadline.began(), deadline.at()};
  for (Time until = access.deadline;;) {
    co_await copy_.check_present();
    auto waiting = new_ticket();
    policy_->open(waiting.first.ticket(), access);
    std::optional<Verdict> verdict = co_await waiting.second.until(until);
    while (!verdict && may_wait_past(until, deadline)) {
      until = deadline.at();
      verdict = co_await waiting.second.until(until);
    }
    if (!verdict) {
      co_return fail(copy_.timed_out());
    }
    if (*verdict) {
      const Admission admission = co_await std::move(**verdict);
      co_return Admitted{admission, std::move(waiting.first)};
    }
  }
}

Task<Admitted> PolicyHost::admit_write(const Update& update, policies::WriteContext context, Permit session,
                                       Deadline& deadline) {
  require(context.from == ServerId::none || session.ticket() == Ticket::none, "only a local write has a session");
  // A fencing token means nothing to a new Policy object, or after the home has moved.
  for (;; context.fencing_token = 0) {
    auto waiting = new_ticket();
    context.session = session.ticket();
    Time until = deadline.at();
    context.deadline = until;
    policy_->admit_write(waiting.first.ticket(), update, context);
    session = Permit();
    const std::uint64_t home_moves = home_moves_;
    std::optional<Verdict> verdict = co_await waiting.second.until(until);
    while (!verdict && may_wait_past(until, deadline)) {
      until = deadline.at();
      verdict = co_await waiting.second.until(until);
    }
    if (!verdict) {
      co_return fail(copy_.timed_out());
    }
    // An answer from before a move of the home is void, even if it was given before this task could run.
    if (*verdict && home_moves == home_moves_) {
      const Admission admission = co_await std::move(**verdict);
      co_return Admitted{admission, std::move(waiting.first)};
    }
    rare_path<"policy: a write had to be admitted again">();
  }
}

std::optional<peer::FencingToken> PolicyHost::fencing_token(const Permit& permit) {
  require(permit.ticket() != Ticket::none && !unanswered_.contains(permit.ticket()), "only an admitted write is sent");
  return to_wire(policy_->fencing_token(permit.ticket()));
}

std::optional<peer::FencingToken> PolicyHost::to_wire(std::uint64_t serial) const {
  return serial != 0 ? std::optional(peer::FencingToken{copy_.log.metadata().settings_commit, serial}) : std::nullopt;
}

std::uint64_t PolicyHost::serial_of(const std::optional<peer::FencingToken>& fencing_token) const {
  return fencing_token && fencing_token->settings_commit == copy_.log.metadata().settings_commit ? fencing_token->serial
                                                                                                 : 0;
}

void PolicyHost::release(Ticket ticket) {
  unanswered_.erase(ticket);
  policy_->release(ticket);
}

void PolicyHost::on_message(ServerId from, peer::PolicyMessage message) {
  const std::uint64_t own = copy_.log.metadata().settings_commit;
  if (from == parent() && (message.settings_commit > own || copy_.is_forked())) {
    rare_path<"policy: a message came before the attributes that it was sent under">();
    early_.push_back(std::move(message));
  } else if (message.settings_commit == own) {
    policy_->on_message(from, message.bytes);
  }
}

void PolicyHost::deliver_early_messages() {
  for (peer::PolicyMessage& message : std::exchange(early_, {})) {
    on_message(parent(), std::move(message));
  }
}

void PolicyHost::on_parent_left() {
  early_.clear();
  policy_->on_parent_left();
}

void PolicyHost::on_home_moved(ServerId former) {
  ++home_moves_;
  ask_again();
  policy_->on_home_moved(former);
}

void PolicyHost::answer(Ticket ticket, Result<Admission> admission) {
  if (const auto waiting = unanswered_.extract(ticket)) {
    waiting.mapped().set(std::move(admission));
  }
}

Time PolicyHost::now() { return copy_.context.now(); }
Time PolicyHost::server_started() const { return copy_.context.started; }
bool PolicyHost::is_home() const { return copy_.is_home(); }
std::uint64_t PolicyHost::commit() const { return copy_.log.version().number; }
void PolicyHost::wake() { copy_.wake(); }

bool PolicyHost::may_go_on() {
  // This stands for the request that the step has admitted, which runs before the turn ends.
  constexpr std::uint64_t kWorkPerStep = 8;
  copy_.context.turn.charge(kWorkPerStep);
  return !copy_.context.turn.is_spent();
}

ServerId PolicyHost::parent() const { return tree_.parent(); }
const std::set<ServerId>& PolicyHost::children() const { return tree_.children(); }
void PolicyHost::bring_up_to_date(ServerId child) { sender_.flush(child); }
policies::Lease PolicyHost::lease() { return freshness_.lease(); }
void PolicyHost::wake_on_renewal() { freshness_.wake_on_renewal(); }
std::optional<Time> PolicyHost::cut_off_since() { return copy_.cut_off_since(); }
Time PolicyHost::fresh_as_of() { return freshness_.as_of(); }
void PolicyHost::seek_freshness(Time wanted) { refresher_.seek(wanted); }
bool PolicyHost::has_tentative() const { return !copy_.tentative.empty(); }
void PolicyHost::publish() { anti_entropy_.publish_and_await(); }

std::optional<std::uint64_t> PolicyHost::size_of(const std::string& object) {
  const std::optional<ObjectInfo> info = copy_.find(object);
  return info ? std::optional(info->size) : std::nullopt;
}

void PolicyHost::send(ServerId to, Bytes message) {
  if (tree_.is_neighbour(to)) {
    copy_.send(to, peer::PolicyMessage{copy_.log.metadata().settings_commit, std::move(message)});
  }
}

void PolicyHost::send_revocation(ServerId child, Bytes message) {
  if (tree_.is_neighbour(child)) {
    copy_.links.send_revocation(
        child, {copy_.kid, peer::PolicyMessage{copy_.log.metadata().settings_commit, std::move(message)}},
        tree_.root());
  }
}

Time PolicyHost::lease_end_of(ServerId child) {
  return copy_.links.renewed_at(child) + attributes().lease + policies::drift_allowance(attributes().lease);
}

void PolicyHost::save(Bytes state) {
  const StoreKey key(Table::policy_state, copy_.kid);
  if (state.empty()) {
    copy_.context.disk.erase(key);
  } else {
    copy_.context.disk.put_bytes(key, state);
  }
}

Bytes PolicyHost::saved() { return copy_.context.disk.get_sound_bytes(StoreKey(Table::policy_state, copy_.kid)); }

}  // namespace khazana::core
