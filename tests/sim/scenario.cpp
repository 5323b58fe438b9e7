#include "tests/sim/scenario.h"

#include <fmt/format.h>

#include <algorithm>
#include <list>

#include "kserver/core/storage/disk.h"
#include "tests/sim/audit.h"
#include "tests/sim/checks.h"
#include "tests/sim/faults.h"
#include "tests/sim/founding.h"
#include "tests/sim/names_workload.h"
#include "tests/sim/operators.h"
#include "tests/sim/workload.h"

namespace khazana::sim {
namespace {

constexpr Duration kWorkTime = 25s;
/// For links, trees and leases to recover. Requests that are made after this must succeed.
constexpr Duration kRecoveryTime = 12s;
constexpr std::size_t kMostHostsOfARegion = 6;

class Scenario {
 public:
  Scenario(std::uint64_t seed, const Scale& scale, bool traced)
      : cluster_(seed, traced), world_(cluster_.world), random_(world_.random()), scale_(scale), names_(world_) {
    scale_.servers = scale.servers != 0 ? scale.servers : random_.between(2, 6);
    scale_.clients = scale.clients != 0 ? scale.clients : scale_.servers + random_.below(4);
    scale_.regions = scale.regions != 0 ? scale.regions : random_.between(1, 3);
  }

  Verdict run() {
    choose_faults();
    add_hosts();
    if (!cluster_.start_all()) {
      world_.report("progress", "the cluster did not start");
    }
    must("setting up", [this] { return create_regions(); });
    must("the workload", [this] { return work(); });
    must("calming", [this] { return calm(); });
    must("after healing", [this] { return prove_progress(); });
    must("the audit", [this] { return audit(); });

    Verdict verdict;
    for (RegionHistory& region : history_.regions) {
      check_region(world_, history_, region);
      verdict.operations += region.operations.size();
      verdict.commits += region.commits.size();
    }
    if (!may_owe_bytes()) {
      must("the cache", [this] { return audit_caches(cluster_, auditors_); });
    }
    if (history_.moves_homes && !has_names_ && history_.damaged.empty() && !may_owe_bytes() && auditors_.size() > 1) {
      must("retiring", [this] { return retire_a_server(cluster_, history_, auditors_); });
    }
    must("removing", [this] { return remove_regions(); });
    audit_space(cluster_);
    verdict.violation = world_.violation();
    verdict.messages = cluster_.network.messages_sent;
    verdict.digest = world_.digest();
    return verdict;
  }

 private:
  void must(std::string_view what, const std::function<Task<>()>& phase) {
    if (world_.violation()) {
      return;
    }
    world_.trace("PHASE", what);
    const Status done = world_.finish(phase());
    for (const Host& host : cluster_.hosts) {
      if (!host.failure().empty() && host.failure().find("retired") == std::string::npos) {
        world_.report("progress", fmt::format("{} stopped: {}", host.name, host.failure()));
      }
    }
    if (!done) {
      world_.report("progress", fmt::format("{}: {}", what, done.error().message));
    }
  }

  void add_hosts() {
    if (random_.percent(70)) {
      cluster_.tuning = {.log_commits = random_.one_of({1U, 3U, 4096U}),
                         .inline_bytes = random_.one_of({0U, 1024U, 65536U}),
                         .fetch_bytes = random_.one_of({1024U, 4096U}),
                         .catalog_objects = random_.one_of({1U, 2U, 2048U}),
                         .awake_regions = random_.one_of({0U, 8192U})};
      // A copy that is asleep gives nothing back after a fork, until it wakes.
      if (std::ranges::any_of(faults_, forks_history)) {
        cluster_.tuning.awake_regions = 8192;
      }
    }
    // What is evicted after a fork was not lost to the fork.
    history_.evicts = random_.percent(60) && std::ranges::none_of(faults_, forks_history);
    // A folder from before a move is not the home's, and would need an operator.
    history_.moves_homes = random_.percent(40) && !has_fault(Fault::restore);
    history_.steady = random_.percent(45);
    const bool one_queue = random_.percent(30);
    const auto wide_area = random_.one_of<Duration>({2ms, 30ms, 150ms});
    const std::uint64_t per_site = random_.between(1, std::max<std::uint64_t>(scale_.servers / 8, 3));
    for (std::uint64_t i = 0; i < scale_.servers; ++i) {
      Host& host = cluster_.add_host(fmt::format("s{}", i), random_.between(wide_area / 2, wide_area));
      // Any two clocks are then up to 1% apart.
      host.drift_ppm = random_.one_of({-5000, 0, 5000});
      host.longest_sync = random_.one_of<Duration>({200us, 5ms});
      host.options.cache_bytes = history_.evicts ? random_.one_of<std::uint64_t>({0, 3000, 20'000, kEnd, kEnd}) : kEnd;
      history_.servers.push_back(host.name);
      host.disk.on_synced = [this, i](std::string_view key, std::string_view value) { on_synced(i, key, value); };
      for (std::uint64_t other = i - i % per_site; other < i; ++other) {
        cluster_.set_round_trip(host, cluster_.hosts[other], 300us);
      }
      for (std::uint64_t other = 0; other < i; ++other) {
        Wire& wire = cluster_.network.wire(i, other);
        wire.jitter = wire.delay / 4;
        wire.one_queue = one_queue;
        wire.bytes_per_second = random_.one_of({200'000U, 10'000'000U});
        cluster_.network.wire(other, i) = wire;
      }
      auditors_.push_back(&cluster_.add_client(host));
    }
  }

  /// A run with few kinds of fault goes deeper into each than one with all.
  void choose_faults() {
    const std::uint64_t chance = random_.one_of({0, 15, 15, 30, 30, 30, 60, 60, 100});
    for (std::size_t i = 0; i < kFaultNames.size(); ++i) {
      if (random_.percent(forks_history(static_cast<Fault>(i)) ? chance / 2 : chance)) {
        faults_.push_back(static_cast<Fault>(i));
      }
    }
  }

  [[nodiscard]] bool has_fault(Fault fault) const { return std::ranges::count(faults_, fault) > 0; }

  /// A former home keeps what the home lacks, whatever its cache's size, and cannot be retired.
  [[nodiscard]] bool may_owe_bytes() const {
    return std::ranges::any_of(history_.regions, [&](const RegionHistory& region) {
      return region.replaced || (history_.moves_homes && region.damaged_at_home);
    });
  }

  void on_synced(std::size_t host, std::string_view key, std::string_view value) {
    if (key.front() != static_cast<char>(core::Table::log)) {
      return;
    }
    const Kid kid = core::kid_in(key);
    const auto region = by_kid_.find(kid);
    value.remove_suffix(sizeof(std::uint64_t));  // Its checksum.
    if (region == by_kid_.end()) {
      names_.on_commit(kid, record::decode<Commit>(value).value());
      return;
    }
    const Commit commit = record::decode<Commit>(value).value();
    region->second->on_commit(host, commit, world_.now(), cluster_.policies);
    if (commit.metadata && *find_setting(commit.metadata->settings, "policy") == "trip") {
      cluster_.network.trip_settings.emplace(kid, commit.metadata->settings_commit);
    }
  }

  Settings any_settings() {
    const std::string policy = random_.one_of({"strict", "strict", "lww", "append", "trip"});
    Settings settings{{"policy", policy},
                      {"lease", random_.one_of({"1s", "2s", "4s"})},
                      {"delta", random_.one_of({"0", "300ms", "3s"})},
                      {"fanout", random_.one_of({"1", "2", "8"})},
                      {"page-size", random_.one_of({"512", "4KiB"})},
                      {"partition", random_.one_of({"refuse", "read-only"})}};
    if (policy != "trip" && random_.percent(30)) {
      settings.push_back({"write", policy == "strict" ? "back" : "through"});
    } else if (random_.percent(10)) {
      settings.push_back({"master", "single"});
    }
    if (random_.percent(30)) {
      settings.push_back({"refresh", random_.one_of({"eager", "lazy", "every:1s", "updates:2"})});
    }
    if (random_.percent(20)) {
      settings.push_back({"prefetch", random_.one_of({"off", "background", "all"})});
    }
    return settings;
  }

  Task<> create_region(std::uint64_t index) {
    RegionHistory& region = history_.regions.emplace_back();
    const Settings settings = any_settings();
    region.kind = settings[0].value != "append" && random_.percent(40) ? RegionKind::bundle : RegionKind::file;
    region.home = random_.below(scale_.servers);
    // A new name is pushed to every server that has used its directory, so in a large cluster each has its own.
    region.path = fmt::format("data/{}/r{}", scale_.servers > kMostHostsOfARegion ? region.home : index % 16, index);
    region.attributes = resolve(cluster_.policies.find(settings[0].value)->attributes, settings, {});
    region.fickle = settings[0].value != "append" && !history_.steady && random_.percent(45) &&
                    std::ranges::none_of(faults_, forks_history);
    region.cell_bytes = random_.one_of({8U, 200U, 512U, 1304U});
    for (std::size_t i = 0; i < std::min(kMostHostsOfARegion, scale_.servers); ++i) {
      const std::size_t stride = scale_.servers / std::min(kMostHostsOfARegion, scale_.servers);
      region.hosts.push_back((region.home + i * stride + (i == 0 ? 0 : random_.below(stride))) % scale_.servers);
    }

    Client& client = *auditors_[region.home];
    region.kid = {static_cast<std::uint64_t>(client.next_request().client), client.next_request().number};
    by_kid_[region.kid] = &region;
    const request::Create create{{{}, region.path}, {region.kind, settings}};
    co_await client.ask<reply::Stat>(create);
    co_return {};
  }

  std::string any_root_lease() { return scale_.servers > kMostHostsOfARegion ? "10s" : random_.one_of({"1s", "10s"}); }

  Task<> create_regions() {
    const request::Configure root{{}, false, {{"lease", any_root_lease()}}};
    co_await auditors_[0]->ask<reply::Attributes>(root);
    const Task<> all = for_all(scale_.regions, [this](std::uint64_t index) { return create_region(index); });
    co_return co_await all.attempt();
  }

  /// All at once.
  static Task<> for_all(std::uint64_t count, std::function<Task<>(std::uint64_t)> work) {
    std::list<Task<>> tasks;
    for (std::uint64_t index = 0; index < count; ++index) {
      tasks.push_back(work(index));
    }
    for (Task<>& each : tasks) {
      co_await std::move(each);
    }
    co_return {};
  }

  Task<> work() {
    const Time end = world_.now() + kWorkTime;
    const auto longest_pause = random_.one_of<Duration>({200ms, 1s, 3s});
    std::list<Task<>> tasks;
    for (std::uint64_t i = 0; i < scale_.clients; ++i) {
      const Host& host = cluster_.hosts[i % scale_.servers];
      std::vector<RegionHistory*> regions;
      for (RegionHistory& region : history_.regions) {
        if (std::ranges::count(region.hosts, host.machine) > 0) {
          regions.push_back(&region);
        }
      }
      if (!regions.empty()) {
        Worker& worker = workers_.emplace_back(world_, history_, cluster_.add_client(host), std::move(regions));
        tasks.push_back(worker.run(end, longest_pause));
      }
    }
    for (RegionHistory& region : history_.regions) {
      for (int left = region.attributes.policy == "append" ? 2 : 0; left > 0; --left) {
        Client& client = cluster_.add_client(cluster_.hosts[random_.pick(region.hosts)]);
        followers_.push_back(follow(world_, client, region, audited_));
      }
    }
    // A restored directory forgets names, as it must.
    has_names_ = random_.percent(30) && !has_fault(Fault::restore);
    for (int left = has_names_ ? 3 : 0; left > 0; --left) {
      tasks.push_back(names_.run(cluster_.add_client(random_.pick(cluster_.hosts)), end));
    }

    for (int left = history_.moves_homes ? 2 : 0; left > 0; --left) {
      std::vector<Client*> clients;
      for (const Host& host : cluster_.hosts) {
        clients.push_back(&cluster_.add_client(host));
      }
      tasks.push_back(move_homes(world_, history_, std::move(clients), end));
    }

    Faults faults(cluster_, history_, faults_);
    const Duration between_faults = random_.one_of<Duration>({2s, 6s}) / (1 + scale_.servers / 16);
    co_await faults.run(end, between_faults);
    for (Task<>& each : tasks) {
      co_await std::move(each);
    }
    co_return co_await world_.sleep(kRecoveryTime).attempt();
  }

  /// Puts back the attributes that the audit depends on.
  Task<> calm_region(const RegionHistory& region) {
    request::Configure shared{
        {region.kid},
        false,
        {{"policy", region.attributes.policy}, {"fanout", std::to_string(region.attributes.fanout)}}};
    // Named parents bring in more servers, and a short lease does not reach the end of a long chain.
    if (scale_.servers > kMostHostsOfARegion || (scale_.servers > 4 && region.attributes.fanout == 1)) {
      shared.settings.push_back({"lease", "10s"});
    }
    co_await auditors_[region.home]->ask<reply::Attributes>(shared);
    const request::Configure own{{region.kid}, true, {{"parent", "auto"}, {"pin", "false"}}};
    for (const std::size_t host : region.hosts) {
      co_await auditors_[host]->ask<reply::Attributes>(own);
    }
    co_return {};
  }

  Task<> calm() {
    // A write on a connection that is dead would be retried, and after a takeover its outcome is then unknown.
    for (Client* auditor : auditors_) {
      auditor->disconnect();
    }
    return for_all(scale_.regions, [this](std::uint64_t index) { return calm_region(history_.regions[index]); });
  }

  Task<> prove_progress_of(RegionHistory& region) {
    for (const std::size_t host : region.hosts) {
      Worker worker(world_, history_, *auditors_[host], {});
      co_await worker.prove_progress(region);
    }
    co_return {};
  }

  Task<> prove_progress() {
    return for_all(scale_.regions, [this](std::uint64_t index) { return prove_progress_of(history_.regions[index]); });
  }

  Task<> audit_regions() {
    return for_all(scale_.regions, [this](std::uint64_t index) {
      std::vector<Client*> clients;
      for (const std::size_t host : history_.regions[index].hosts) {
        clients.push_back(auditors_[host]);
      }
      return audit_region(cluster_, std::move(clients), history_.regions[index]);
    });
  }

  Task<> audit() {
    co_await audit_regions();
    audited_ = true;
    for (Task<>& follower : followers_) {
      co_await std::move(follower);
    }
    if (has_names_) {
      co_await names_.check_disks(cluster_);
    }
    for (std::size_t i = 0; has_names_ && i < std::min(auditors_.size(), kMostHostsOfARegion); ++i) {
      co_await names_.check(*auditors_[i]);
    }
    co_return {};
  }

  Task<> remove_region(const RegionHistory& region) {
    const request::Remove remove{{region.kid}, true};
    co_await auditors_[region.home]->ask<reply::Done>(remove);
    const Duration until_all_wake = cluster_.tuning.awake_regions == 0 ? Duration(2min) : 5s;
    co_return co_await world_.sleep(until_all_wake).attempt();
  }

  Task<> remove_regions() {
    return for_all(scale_.regions, [this](std::uint64_t index) { return remove_region(history_.regions[index]); });
  }

  Cluster cluster_;
  World& world_;
  Random& random_;
  Scale scale_;
  History history_;
  std::map<Kid, RegionHistory*> by_kid_;
  std::vector<Fault> faults_;
  std::vector<Client*> auditors_;  ///< One for each host.
  std::deque<Worker> workers_;
  NamesWorkload names_;
  bool has_names_ = false;
  bool audited_ = false;
  std::list<Task<>> followers_;
};

}  // namespace

Verdict run_scenario(std::uint64_t seed, const Scale& scale, bool traced) {
  Verdict verdict = Scenario(seed, scale, traced).run();
  if (!verdict.violation) {
    const Verdict founding = run_bootstrap(seed, traced);
    verdict.violation = founding.violation;
    verdict.digest ^= founding.digest;
    verdict.messages += founding.messages;
  }
  return verdict;
}

}  // namespace khazana::sim
