#include "tests/sim/bootstrap_scenario.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/admin/problems.h"
#include "kserver/core/storage/disk.h"
#include "tests/sim/cluster.h"
#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

class BootstrapScenario {
 public:
  BootstrapScenario(std::uint64_t seed, bool traced)
      : cluster_(seed, traced), world_(cluster_.world), random_(world_.random()) {}

  Verdict run() {
    world_.trace("PHASE", "bootstrapping a new cluster");
    add_hosts();
    if (random_.percent(25)) {
      add_other_cluster();
    }
    choose_lists();
    for (Host* host : hosts_) {
      host->disk.on_synced = [this, host](std::string_view key, std::string_view value) {
        on_synced(*host, key, value);
      };
    }
    const auto pace = random_.one_of<Duration>({20ms, 300ms, 3s});
    for (int left = 20; left > 0; --left) {
      // The moments after a cluster is founded are when a second one is likeliest.
      const bool was_founded = !roots_.empty();
      world_.run_until([&] { return !was_founded && !roots_.empty(); }, random_.between(0ms, pace));
      disturb(random_.percent(50) && !roots_.empty() ? *roots_.begin()->first : *random_.pick(hosts_));
    }
    heal_and_check();
    return {.violation = world_.violation(), .digest = world_.digest(), .messages = cluster_.network.messages_sent};
  }

 private:
  enum class Lists { same, all_others, ring };

  struct ByMachine {
    bool operator()(const Host* a, const Host* b) const { return a->machine < b->machine; }
  };

  void add_hosts() {
    group_size_ = random_.between(1, 5);
    const std::uint64_t outsiders = random_.one_of({0, 0, 1, 2});
    while (hosts_.size() < group_size_ + outsiders) {
      Host& host = cluster_.add_host(fmt::format("{}{}", random_.one_of({'a', 'b', 'c'}), hosts_.size()),
                                     random_.one_of<Duration>({300us, 30ms, 300ms}));
      host.other_addresses = {host.name + ".example:7400"};
      host.longest_sync = random_.one_of<Duration>({200us, 5ms, 300ms});
      hosts_.push_back(&host);
    }
  }

  /// It has lost a server whose address is now a new one's, so it keeps calling there.
  void add_other_cluster() {
    other_ = &cluster_.add_host("other", 30ms);
    other_->options.join.clear();
    other_->start();
    called_ = random_.pick(hosts_);
    called_->options.join = {other_->options.address};
    called_->start();
    world_.run_until([this] { return called_->is_ready(); }, 1min);
    called_->crash();
    called_->disk.restore({});
  }

  /// Within the group, each leads to every other. The lists of the rest lead into it.
  void choose_lists() {
    const Lists shape = random_.one_of({Lists::same, Lists::same, Lists::all_others, Lists::ring});
    for (std::size_t i = 0; i < hosts_.size(); ++i) {
      const bool inside = i < group_size_;
      const std::size_t needed = inside ? (i + 1) % group_size_ : random_.below(i);
      std::vector<std::string>& list = hosts_[i]->options.join = {};
      for (std::size_t other = 0; other < (inside ? group_size_ : hosts_.size()); ++other) {
        const bool by_shape = inside && shape != Lists::ring ? shape == Lists::same || other != i : random_.percent(30);
        if (other == needed || by_shape) {
          const Host& listed = *hosts_[other];
          list.push_back(random_.percent(50) ? listed.options.address : listed.other_addresses.front());
        }
      }
    }
  }

  void disturb(Host& host) {
    if (!host.is_up()) {
      return start(host);
    }
    const Duration length = random_.between(1ms, random_.one_of<Duration>({500ms, 8s}));
    const std::uint64_t fault = random_.below(8);
    if (fault < 2) {
      host.crash(random_.percent(50));
    } else if (fault == 2 && hosts_.size() == group_size_) {
      // A group that has lost every trace of its cluster could not know that an outsider is still in it.
      host.crash(random_.percent(50));
      host.disk.restore({});
      count_fault<"bootstrap: a new server loses its disk">();
      roots_.erase(&host);
      world_.trace(host.name, "loses its disk");
      start(host);
    } else if (fault == 3) {
      host.pause();
      world_.after(length, [&host] { host.resume(); });
    } else if (fault == 4) {
      const std::size_t from = random_.pick(hosts_)->machine;
      cluster_.network.cut(from, host.machine);
      world_.after(length, [this, from, &host] { cluster_.network.mend(from, host.machine); });
    }
  }

  void check_has_not_failed(const Host& host) {
    check<"bootstrap: no server stops by itself">(
        world_, host.failure().empty(), [&] { return fmt::format("{} stopped: {}", host.name, host.failure()); });
  }

  void start(Host& host) {
    check_has_not_failed(host);
    started_.insert(host.machine);
    host.start();
  }

  void on_synced(Host& host, std::string_view key, std::string_view value) {
    if (key != core::StoreKey(core::Table::identity).bytes()) {
      return;
    }
    value.remove_suffix(sizeof(std::uint64_t));  // Its checksum.
    const Kid root = record::decode<record::Identity>(value).value().root;
    if (root.empty()) {
      return;
    }
    roots_[&host] = root;
    if (other_ != nullptr) {
      check<"bootstrap: a server does not join a cluster that only called it">(world_, root != root_at(*other_), [&] {
        return host.name + " joined a cluster that its list does not lead to";
      });
    }
    const bool is_alone = std::ranges::all_of(roots_, [&](const auto& each) { return each.second == root; });
    check<"bootstrap: there is one cluster">(world_, is_alone, [&] { return host.name + " is in a second cluster"; });
    const auto started = std::ranges::count_if(started_, [&](std::size_t each) { return each < group_size_; });
    check<"bootstrap: every listed server starts first">(world_, static_cast<std::size_t>(started) == group_size_, [&] {
      return host.name + " is in a cluster, though a listed server has never started";
    });
  }

  static Kid root_at(Host& host) {
    return core::Disk(host.disk).get<record::Identity>(core::StoreKey(core::Table::identity))->root;
  }

  static bool reports_other_cluster(const Host& host) {
    return host.is_up() && std::ranges::count(host.server().statistics().problems, core::problem::kOtherCluster,
                                              &reply::Problem::kind) > 0;
  }

  void heal_and_check() {
    cluster_.network.mend_all();
    for (Host* host : hosts_) {
      host->is_up() ? host->resume() : start(*host);
    }
    const bool all_joined = world_.run_until([this] { return roots_.size() == hosts_.size(); }, 1min);
    check<"bootstrap: every server joins">(world_, all_joined, [&] {
      return fmt::format("only {} of {} servers are in a cluster", roots_.size(), hosts_.size());
    });
    world_.run_for(other_ != nullptr ? 15s : 1s);
    for (const Host& host : cluster_.hosts) {
      check_has_not_failed(host);
      const bool meets_one = &host == other_ || &host == called_;
      check<"bootstrap: a server reports another cluster if it meets one">(
          world_, meets_one == reports_other_cluster(host), [&] {
            return host.name + (meets_one ? " meets another cluster, and does not say so"
                                          : " reports another cluster, and meets none");
          });
    }
  }

  Cluster cluster_;
  World& world_;
  Random& random_;
  std::vector<Host*> hosts_;  ///< The group, and then those outside it.
  std::size_t group_size_ = 0;
  std::set<std::size_t> started_;
  std::map<Host*, Kid, ByMachine> roots_;  ///< The cluster that each has on its disk.
  Host* other_ = nullptr;
  Host* called_ = nullptr;
};

}  // namespace

Verdict run_bootstrap(std::uint64_t seed, bool traced) { return BootstrapScenario(seed, traced).run(); }

}  // namespace khazana::sim
