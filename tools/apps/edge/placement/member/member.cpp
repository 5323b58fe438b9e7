#include "tools/apps/edge/placement/member/member.h"

#include <algorithm>
#include <random>
#include <utility>

#include "tools/apps/edge/gateway/applications/metafile.h"
#include "tools/apps/edge/placement/fleet/encoding.h"

namespace khazana::tools::edge::placement {

Member::Member(Gateway& gateway, Settings settings)
    : gateway_(gateway), settings_(std::move(settings)), name_(settings_.identity.endpoints.front().text()) {}

Member::~Member() {
  if (thread_) {
    thread_.reset();
    send_report(true);
    std::ignore = reporting_.take(steady_now() + settings_.interval);
  }
}

Status Member::join() {
  send_report(false);
  Status reported = await_report(steady_now() + settings_.identity.failure_timeout);
  if (!reported && reported.error().code != ErrorCode::unavailable) {
    return reported;
  }
  thread_.emplace(wakeup_, [this] { turn(); });
  return {};
}

void Member::on_visit(const Visit& visit) {
  const std::optional<IpAddress> client = visit.application.empty() ? std::nullopt : IpAddress::parse(visit.client);
  counters_.add(visit.application, client ? settings_.networks.place_of(*client) : "", visit.bytes);
}

void Member::turn() {
  const Instant next = steady_now() + settings_.interval;
  if (root_kind_ == RootKind::unknown) {
    examine_root();
  }
  if (root_kind_ != RootKind::site) {
    read_plan();
    apply_plan();
  }
  if (!reporting_.is_open()) {
    send_report(false);
  }
  report_failures_.note(await_report(next));
  wakeup_.wait_for_input(-1, next);
}

void Member::examine_root() {
  if (!root_listing_.is_open()) {
    gateway_.client().async().list(gateway_.root(), Depth::children, root_listing_.start());
  }
  const std::optional<Result<Listing>> answer = root_listing_.take(steady_now() + settings_.interval / 4);
  // An empty root stays unknown: a first deployment may be under way, or a site may yet take its place.
  if (!answer || !*answer || (*answer)->entries.empty()) {
    return;
  }
  const auto& [stat, entries] = **answer;
  const bool has_metafile = std::ranges::find(entries, gateway::kMetafileName, &Entry::name) != entries.end();
  if (stat.kind == Kind::directory || (stat.kind == Kind::bundle && has_metafile)) {
    root_kind_ = RootKind::applications;
  } else if (replicas_.empty()) {
    root_kind_ = RootKind::site;
    supervise(gateway_.root(), ReplicaSupervisor::Goal::watch);
  }
}

// Without a plan that it can read, the gateway keeps to the last one.
void Member::read_plan() {
  const Path path = settings_.store.plan();
  if (!plan_reading_.is_open()) {
    gateway_.client().async().read(path, 0, limits::kRecordBytes, plan_reading_.start());
  }
  if (const auto data = plan_reading_.take(steady_now() + settings_.interval / 2)) {
    const Status read = data->and_then([](const Data& file) { return decode_plan(file.bytes); }).map([&](Plan plan) {
      plan_ = std::move(plan);
    });
    plan_failures_.note(about(path.text(), read));
  }
}

void Member::apply_plan() {
  std::erase_if(replicas_, [&](const auto& entry) {
    const bool is_removed = entry.second.supervisor->is_removed();
    if (is_removed) {
      counters_.forget(entry.first);
    }
    return is_removed;
  });
  for (const auto& [application, assignment] : plan_) {
    if (assignment.orders.contains(name_) && !replicas_.contains(application) &&
        lies_within(application, gateway_.root())) {
      supervise(application, assignment.orders.at(name_).drains ? ReplicaSupervisor::Goal::leave_alone
                                                                : ReplicaSupervisor::Goal::serve);
    }
  }
  for (auto& [application, managed] : replicas_) {
    const Assignment& assignment = plan_[application];
    const bool is_ordered = assignment.orders.contains(name_);
    // A replica that is already being stopped cannot be kept. It is started again once it has been removed.
    managed.drains = !is_ordered || assignment.orders.at(name_).drains || managed.supervisor->is_being_removed();
    if (!managed.drains) {
      managed.drain.cancel();
      managed.supervisor->assign(assignment.transfer_target == name_ ? ReplicaSupervisor::Goal::take_home
                                                                     : ReplicaSupervisor::Goal::serve);
    } else {
      const bool may_go = !is_ordered && managed.drain.is_over(steady_now());
      managed.supervisor->assign(may_go ? ReplicaSupervisor::Goal::remove : ReplicaSupervisor::Goal::leave_alone);
    }
  }
}

void Member::supervise(const std::string& application, ReplicaSupervisor::Goal goal) {
  replicas_.emplace(application, ManagedReplica{.supervisor = std::make_unique<ReplicaSupervisor>(
                                                    gateway_, application, goal, settings_.interval),
                                                .counts_id = std::random_device()(),
                                                .drain = {settings_.identity.failure_timeout, settings_.identity.ttl}});
}

void Member::send_report(bool has_stopped) {
  const Instant now = steady_now();
  if (const auto elapsed = std::chrono::duration_cast<Duration>(now - measured_at_); elapsed > Duration::zero()) {
    meter_.add(static_cast<double>(counters_.take_requests()), elapsed);
    measured_at_ = now;
  }
  sent_ = settings_.identity;
  sent_.uptime = std::chrono::duration_cast<Duration>(now - started_at_);
  sent_.load = meter_.load();
  sent_.has_stopped = has_stopped;
  for (const auto& [application, managed] : replicas_) {
    sent_.replicas[application] = report_on(application, managed);
  }
  const bool is_known = !report_kid_.empty();
  const WriteOptions creating{.create = Creation{.attributes = {{"policy", "lww"}}}};
  gateway_.client().async().update(is_known ? Path(report_kid_) : settings_.store.reports() / name_,
                                   Edits().replace("", encode(sent_)), is_known ? WriteOptions() : creating,
                                   reporting_.start());
}

ReplicaReport Member::report_on(const std::string& application, const ManagedReplica& managed) {
  const bool is_drained = managed.drain.is_over(steady_now()) && !managed.supervisor->is_taking_home();
  ReplicaReport replica = managed.supervisor->condition(settings_.identity.failure_timeout);
  if (managed.drains) {
    replica.state = is_drained ? ReplicaState::drained : ReplicaState::draining;
  }
  replica.counts_id = managed.counts_id;
  replica.served = counters_.served(application);
  return replica;
}

Status Member::await_report(Instant deadline) {
  const std::optional<Result<Written>> written = reporting_.take(deadline);
  if (!written) {
    return {};
  }
  if (!*written) {
    report_kid_ = written->error().code == ErrorCode::not_found ? Kid() : report_kid_;
    return fail(about((settings_.store.reports() / name_).text(), written->error()));
  }
  report_kid_ = (*written)->kid;
  for (auto& [application, managed] : replicas_) {
    const auto sent = sent_.replicas.find(application);
    if (managed.drains && sent != sent_.replicas.end() && sent->second.state != ReplicaState::serving) {
      managed.drain.note_withdrawn(steady_now());
    }
  }
  return {};
}

}  // namespace khazana::tools::edge::placement
