#include "tests/sim/scenario.h"

#include <fmt/format.h>

#include <algorithm>
#include <list>

#include "kserver/core/storage/disk.h"
#include "tests/sim/bootstrap_scenario.h"
#include "tests/sim/checks/audit.h"
#include "tests/sim/checks/region_checks.h"
#include "tests/sim/coverage.h"
#include "tests/sim/faults/faults.h"
#include "tests/sim/setup.h"
#include "tests/sim/slow_link_scenario.h"
#include "tests/sim/workload/follower.h"
#include "tests/sim/workload/names_workload.h"
#include "tests/sim/workload/operators.h"
#include "tests/sim/workload/worker.h"
#include "tests/sim/writes.h"

namespace khazana::sim {
namespace {

constexpr Duration kWorkTime = 25s;

/// A turn has seven slices, and each ends with a step that cannot be divided. The largest such steps send or erase a
/// region's log, or replace the extents that its commits made. A removal or an eviction drops a whole draft of
/// extents at once, and a copy may have fetched many more than there were commits.
std::uint64_t most_work_in_a_turn(const core::Tuning& tuning, const History& history) {
  std::uint64_t commits = 0;
  for (const RegionHistory& region : history.regions) {
    commits = std::max<std::uint64_t>(commits, region.commits.size());
  }
  return 7 * tuning.slice_work + 6 * commits + 4 * tuning.draft_objects + 1200;
}

class Scenario {
 public:
  Scenario(std::uint64_t seed, const Scale& scale, bool traced)
      : cluster_(seed, traced),
        world_(cluster_.world),
        random_(world_.random()),
        plan_(random_, scale),
        names_(world_) {}

  Verdict run() {
    start_hosts();
    must("setting up", [this] { return create_regions(); });
    must("the workload", [this] { return work(); });
    must("restoring attributes", [this] { return restore_attributes(); });
    must("after healing", [this] { return for_each_region(&Scenario::prove_progress); });
    must("the audit", [this] { return audit(); });

    Verdict verdict;
    for (const RegionHistory& region : history_.regions) {
      check_region(world_, history_, region);
      verdict.operations += region.operations.size();
      verdict.commits += region.commits.size();
    }
    if (plan_.evicts) {
      must("the cache", [this] { return overfill_caches(); });
    }
    // A former home keeps what the home lacks, and cannot be retired.
    const bool may_owe_bytes = std::ranges::any_of(history_.regions, &RegionHistory::home_may_lack_bytes);
    const bool is_undamaged =
        std::ranges::all_of(history_.regions, [](const auto& each) { return each.damaged.empty(); });
    if (plan_.moves_homes && !plan_.has_names && is_undamaged && !may_owe_bytes && auditors_.size() > 1) {
      must("retiring", [this] { return retire_a_server(cluster_, history_, auditors_); });
    }
    must("removing", [this] { return for_each_region(&Scenario::remove_region); });
    audit_space(cluster_, history_);
    verdict.violation = world_.violation();
    verdict.messages = cluster_.network.messages_sent;
    verdict.digest = world_.digest();
    return verdict;
  }

 private:
  /// Runs one phase to its end, unless a check has already failed.
  void must(std::string_view what, const std::function<Task<>()>& phase) {
    if (world_.violation()) {
      return;
    }
    world_.trace("PHASE", what);
    const Status done = world_.finish(phase());
    for (const Host& host : cluster_.hosts) {
      check<"progress: no server stops by itself">(
          world_, host.failure().empty() || host.machine == history_.retired,
          [&] { return fmt::format("{} stopped: {}", host.name, host.failure()); });
      check<"turns: no turn does much more than its slices">(
          world_, host.longest_turn <= most_work_in_a_turn(host.options.tuning, history_), [&] {
            return fmt::format("{} did {} units of work in one turn, with slices of {}", host.name, host.longest_turn,
                               host.options.tuning.slice_work);
          });
    }
    check<"progress: every request succeeds while there is no fault">(
        world_, done.has_value(), [&] { return fmt::format("{}: {}", what, done.error().message); });
  }

  /// For all regions at once.
  Task<> for_each_region(Task<> (Scenario::*step)(RegionHistory&)) {
    std::list<Task<>> tasks;
    for (RegionHistory& region : history_.regions) {
      tasks.push_back((this->*step)(region));
    }
    for (Task<>& each : tasks) {
      co_await std::move(each);
    }
    co_return {};
  }

  void start_hosts() {
    add_hosts(cluster_, plan_);
    for (Host& host : cluster_.hosts) {
      host.disk.on_synced = [this, &host](std::string_view key, std::string_view value) {
        on_synced(host.machine, key, value);
      };
      host.disk.on_written = [this, &host](std::string_view key, std::string_view value) {
        on_written(host, key, value);
      };
      auditors_.push_back(&cluster_.add_client(host));
    }
    check<"progress: the cluster starts">(world_, cluster_.start_all(), [] { return "the cluster did not start"; });
  }

  /// A commit that loses names cannot say which, so the objects that are left are read off the disk as it is made.
  void on_written(Host& host, std::string_view key, std::string_view value) {
    if (key.front() != static_cast<char>(core::Table::log) || !by_kid_.contains(core::kid_in(key))) {
      return;
    }
    value.remove_suffix(sizeof(std::uint64_t));  // Its checksum.
    if (loses_names(record::decode<Commit>(value).value())) {
      RegionHistory& region = *by_kid_.at(core::kid_in(key));
      const core::StoreKey objects(core::Table::object, region.kid);
      region.names_kept.clear();
      for (const std::string& object : host.disk.keys(objects.bytes())) {
        region.names_kept.insert(object.substr(objects.bytes().size()));
      }
    }
  }

  /// The commits are read off the disks, so the history does not depend on what any server says of them.
  void on_synced(std::size_t host, std::string_view key, std::string_view value) {
    if (key.front() != static_cast<char>(core::Table::log)) {
      return;
    }
    const Kid kid = core::kid_in(key);
    value.remove_suffix(sizeof(std::uint64_t));  // Its checksum.
    const Commit commit = record::decode<Commit>(value).value();
    const auto region = by_kid_.find(kid);
    if (region == by_kid_.end()) {
      return names_.on_commit(kid, commit);
    }
    region->second->on_commit(host, commit, world_.now(), cluster_.policies);
    if (commit.metadata && *find_setting(commit.metadata->settings, "policy") == "trip") {
      cluster_.network.trip_settings.emplace(kid, commit.metadata->settings_commit);
    }
  }

  Task<> create_regions() {
    const request::Configure root{{}, false, {{"lease", plan_.is_large() ? "10s" : random_.one_of({"1s", "10s"})}}};
    co_await auditors_[0]->ask<reply::Attributes>(root);
    history_.regions.resize(plan_.scale.regions);
    co_return co_await for_each_region(&Scenario::create_region).attempt();
  }

  Task<> create_region(RegionHistory& region) {
    const request::Create create = choose_region(cluster_, plan_, by_kid_.size(), region);
    Client& client = *auditors_[region.home];
    region.kid = {static_cast<std::uint64_t>(client.next_request().client), client.next_request().number};
    by_kid_[region.kid] = &region;
    co_await client.ask<reply::Stat>(create);
    if (region.kind == RegionKind::bundle && random_.percent(60)) {
      Client& at_home = cluster_.add_client(cluster_.hosts[region.home]);
      Worker& filler = workers_.emplace_back(world_, plan_, history_, at_home, std::vector(1, &region));
      co_await filler.fill(region);
    }
    co_return {};
  }

  /// Null if no region is used at `host`.
  Worker* add_worker(const Host& host) {
    std::vector<RegionHistory*> regions;
    for (RegionHistory& region : history_.regions) {
      if (std::ranges::count(region.hosts, host.machine) > 0) {
        regions.push_back(&region);
      }
    }
    return regions.empty()
               ? nullptr
               : &workers_.emplace_back(world_, plan_, history_, cluster_.add_client(host), std::move(regions));
  }

  /// One for each `append` region.
  void add_followers() {
    for (RegionHistory& region : history_.regions) {
      if (region.attributes.policy == "append") {
        Client& client = cluster_.add_client(cluster_.hosts[random_.pick(region.hosts)]);
        // The two sides of a fork disagree on which records come first.
        followers_.push_back(follow(world_, client, region, !plan_.may_fork(), audited_));
      }
    }
  }

  std::list<Task<>> start_clients(Time end) {
    std::list<Task<>> tasks;
    const auto longest_pause = random_.one_of<Duration>({200ms, 1s, 3s});
    for (std::uint64_t i = 0; i < plan_.scale.clients; ++i) {
      if (Worker* worker = add_worker(cluster_.hosts[i % plan_.scale.servers])) {
        tasks.push_back(worker->run(end, longest_pause));
      }
    }
    for (const Host& host : cluster_.hosts) {
      if (Worker* reader = plan_.has_readers ? add_worker(host) : nullptr) {
        tasks.push_back(reader->read_only(end));
      }
    }
    if (Worker* worker = plan_.has_bursts ? add_worker(random_.pick(cluster_.hosts)) : nullptr) {
      tasks.push_back(worker->send_bursts(end));
    }
    add_followers();
    add_followers();
    for (int left = plan_.has_names ? 3 : 0; left > 0; --left) {
      tasks.push_back(names_.run(cluster_.add_client(random_.pick(cluster_.hosts)), end));
    }
    for (int left = plan_.moves_homes ? 2 : 0; left > 0; --left) {
      std::vector<Client*> clients;
      for (const Host& host : cluster_.hosts) {
        clients.push_back(&cluster_.add_client(host));
      }
      tasks.push_back(move_homes(world_, history_, std::move(clients), end));
    }
    return tasks;
  }

  Task<> work() {
    const Time end = world_.now() + kWorkTime;
    std::list<Task<>> tasks = start_clients(end);
    Faults faults(cluster_, history_, plan_.faults, [this](RegionHistory& region, std::size_t host) {
      return workers_
          .emplace_back(world_, plan_, history_, cluster_.add_client(cluster_.hosts[host]), std::vector{&region})
          .write_once(region);
    });
    const Duration between_faults = random_.one_of<Duration>({2s, 6s}) / (1 + plan_.scale.servers / 16);
    co_await faults.run(end, between_faults);
    for (Task<>& each : tasks) {
      co_await std::move(each);
    }
    co_return co_await world_.sleep(kRecoveryTime).attempt();
  }

  /// Puts back the attributes that the audit depends on.
  Task<> restore_attributes() {
    // A write on a connection that is dead would be retried, and after a takeover its outcome is then unknown.
    for (Client* auditor : auditors_) {
      auditor->disconnect();
    }
    return for_each_region(&Scenario::restore_attributes_of);
  }

  Task<> restore_attributes_of(RegionHistory& region) {
    request::Configure shared{
        {region.kid},
        false,
        {{"policy", region.attributes.policy}, {"fanout", std::to_string(region.attributes.fanout)}}};
    // Named parents bring in more servers, and a short lease does not reach the end of a long chain.
    if (plan_.is_large() || (plan_.scale.servers > 4 && region.attributes.fanout == 1)) {
      shared.settings.push_back({"lease", "10s"});
    }
    co_await auditors_[region.home]->ask<reply::Attributes>(shared);
    const request::Sync sync{{region.kid}};
    const request::Configure own{{region.kid}, true, {{"parent", "auto"}, {"pin", "false"}}};
    for (const std::size_t host : region.hosts) {
      co_await auditors_[host]->ask<reply::Attributes>(own);
      // A copy that was out of the tree still goes by the last policy that it heard of.
      if (region.changes_policy) {
        co_await auditors_[host]->ask<reply::Done>(sync).attempt();
      }
    }
    co_return {};
  }

  Task<> prove_progress(RegionHistory& region) {
    for (const std::size_t host : region.hosts) {
      Worker worker(world_, plan_, history_, *auditors_[host], {});
      co_await worker.prove_progress(region);
    }
    co_return {};
  }

  Task<> audit_one(RegionHistory& region) {
    std::vector<Client*> clients;
    for (const std::size_t host : region.hosts) {
      clients.push_back(auditors_[host]);
    }
    return audit_region(cluster_, std::move(clients), region);
  }

  Task<> audit() {
    co_await for_each_region(&Scenario::audit_one);
    audited_ = true;
    add_followers();
    for (Task<>& follower : followers_) {
      co_await std::move(follower);
    }
    if (plan_.has_names) {
      co_await names_.check_disks(cluster_);
    }
    for (std::size_t i = 0; plan_.has_names && i < std::min(auditors_.size(), kMostHostsOfARegion); ++i) {
      co_await names_.check_names(*auditors_[i]);
    }
    co_return {};
  }

  /// The audit has read everything. Bytes that arrive without being read must be evicted too.
  Task<> overfill_caches() {
    co_await audit_caches(cluster_, auditors_);
    co_await for_each_region(&Scenario::push_unread_bytes);
    co_return co_await audit_caches(cluster_, auditors_).attempt();
  }

  Task<> push_unread_bytes(RegionHistory& region) {
    const request::Configure push{{region.kid}, true, {{"transfer", "push"}, {"refresh", "eager"}}};
    for (const std::size_t host : region.hosts) {
      co_await auditors_[host]->ask<reply::Attributes>(push);
    }
    const request::Put put =
        put_appending({region.kid, region.kind == RegionKind::file ? "" : "unread"}, Bytes(1000, 'x'));
    co_await auditors_[region.home]->ask<reply::Written>(put);
    co_return co_await world_.sleep(3s).attempt();
  }

  Task<> remove_region(RegionHistory& region) {
    const request::Remove remove{{region.kid}, true};
    co_await auditors_[region.home]->ask<reply::Done>(remove);
    const Duration until_all_wake = cluster_.tuning.awake_regions == 0 ? Duration(2min) : 5s;
    co_return co_await world_.sleep(until_all_wake).attempt();
  }

  Cluster cluster_;
  World& world_;
  Random& random_;
  Plan plan_;
  History history_;
  std::map<Kid, RegionHistory*> by_kid_;
  std::vector<Client*> auditors_;  ///< One for each host.
  std::deque<Worker> workers_;
  NamesWorkload names_;
  bool audited_ = false;
  std::list<Task<>> followers_;
};

}  // namespace

Verdict run_scenario(std::uint64_t seed, const Scale& scale, bool traced) {
  Verdict verdict = Scenario(seed, scale, traced).run();
  for (const auto run_next : {run_bootstrap, run_slow_link}) {
    if (!verdict.violation) {
      const Verdict next = run_next(seed, traced);
      verdict.violation = next.violation;
      verdict.digest ^= next.digest;
      verdict.messages += next.messages;
    }
  }
  return verdict;
}

}  // namespace khazana::sim
