#include "tests/sim/faults/faults.h"

#include <fmt/format.h>

#include <algorithm>
#include <iterator>
#include <list>
#include <map>

#include "kserver/core/runtime/on_exit.h"
#include "kserver/core/storage/disk.h"
#include "tests/sim/checks/backup.h"
#include "tests/sim/coverage.h"
#include "tests/sim/faults/network_faults.h"
#include "tests/sim/history/stored_data.h"

namespace khazana::sim {
namespace {

using core::StoreKey;
using core::Table;

/// Longer than any lease of a run. A restored folder has forgotten whom it lent tokens to.
constexpr Duration kTimeToRestore = 11s;

}  // namespace

Task<> Faults::run(Time end, Duration longest_pause) {
  // What a takeover loses is mostly overwritten if the clients go on working, so some come after they have stopped.
  const bool takes_over_last = random_.percent(35);
  std::list<Task<>> faults;
  while (!kinds_.empty() && world_.now() < end) {
    co_await world_.sleep(random_.between(1ms, longest_pause));
    // A planned restore is made likelier than the rest, so that chance seldom leaves it out.
    const bool is_restore_due = is_planned(Fault::restore) && !has_forked_ && random_.percent(25);
    const Fault fault = is_restore_due ? Fault::restore : random_.pick(kinds_);
    if (fault == Fault::takeover && takes_over_last) {
      continue;
    }
    const Duration length = random_.between(10ms, random_.one_of<Duration>({500ms, 3s, 10s}));
    faults.push_back(inject_and_record(fault, choose_victim(fault), length));
  }
  for (Task<>& each : faults) {
    co_await std::move(each);
  }
  if (is_planned(Fault::takeover) && !has_forked_) {
    co_await inject_and_record(Fault::takeover, choose_victim(Fault::takeover), 1s);
  }
  // Earlier damage is mostly overwritten by the end. This is left for the audit to find.
  if (is_planned(Fault::damage)) {
    const std::set<Tag> tags = damage_any_chunk(cluster_.hosts[random_.pick(history_.regions).home]);
    if (random_.percent(50)) {
      damage_everywhere(tags);
    }
  }
  co_return {};
}

bool Faults::is_planned(Fault fault) const { return std::ranges::count(kinds_, fault) > 0; }

Host& Faults::choose_victim(Fault fault) {
  const bool is_for_a_home = fault == Fault::takeover || fault == Fault::hidden_restart;
  return random_.percent(is_for_a_home ? 90 : 35) ? cluster_.hosts[random_.pick(history_.regions).home]
                                                  : random_.pick(cluster_.hosts);
}

Task<> Faults::inject_and_record(Fault fault, Host& host, Duration length) {
  world_.trace("FAULT", fmt::format("{} at {}, until {}", kFaultNames.at(static_cast<std::size_t>(fault)), host.name,
                                    to_string(world_.now() + length)));
  Disturbance& disturbance = history_.disturbances.emplace_back(Disturbance{world_.now()});
  co_await inject(fault, host, length);
  disturbance.ended = world_.now();
  co_return {};
}

Task<> Faults::inject(Fault fault, Host& host, Duration length) {
  switch (fault) {
    case Fault::reset:
      count_fault<"network: a connection is reset">();
      cluster_.network.break_one(host.machine);
      return world_.sleep(0us);
    case Fault::clog:
      count_fault<"network: a link is clogged">();
      return clog(cluster_, host, length);
    case Fault::detour:
      count_fault<"network: links are lengthened">();
      return detour(cluster_, host, length + 10s);
    case Fault::throttle:
      count_fault<"network: links are slowed">();
      return throttle(cluster_, host, length);
    case Fault::partition:
      count_fault<"network: a partition">();
      return cut(cluster_, any_partition(cluster_, host, true), length);
    case Fault::one_way:
      count_fault<"network: a one-way partition">();
      return cut(cluster_, any_partition(cluster_, host, false), length);
    case Fault::flap:
      count_fault<"network: a flapping partition">();
      return cut(cluster_, any_partition(cluster_, host, true), length / 2, 4);
    case Fault::policy_change:
      return change_policy_without(host, length);
    case Fault::crash:
      return interrupt(host, length, &Faults::crash);
    case Fault::hidden_restart:
      return interrupt(host, length + 1s, &Faults::restart_unseen);
    case Fault::stop:
      return interrupt(host, length, &Faults::stop);
    case Fault::pause:
      return interrupt(host, length, &Faults::pause);
    case Fault::slow_disk:
      return interrupt(host, length, &Faults::slow_disk);
    case Fault::full_disk:
      return interrupt(host, length, &Faults::fill_disk);
    case Fault::bad_record:
      return interrupt(host, length, &Faults::garble_a_record);
    case Fault::takeover:
      return interrupt(host, length, &Faults::take_over);
    case Fault::damage:
      return damage(host);
    case Fault::backup:
      return try_backup(host);
    case Fault::restore:
      break;
  }
  return restore(host, length);
}

Task<> Faults::interrupt(Host& host, Duration length, Task<> (Faults::*fault)(Host&, Duration)) {
  if (!interrupted_.insert(host.machine).second) {
    co_return {};
  }
  co_await (this->*fault)(host, length);
  interrupted_.erase(host.machine);
  co_return {};
}

Task<> Faults::kill(Host& host) {
  const Duration usual_sync = std::exchange(host.longest_sync, 300ms);
  co_await world_.sleep(random_.between(0ms, 400ms));
  if (host.disk.sealed() > host.disk.durable()) {
    count_fault<"server: it dies with unsynced writes">();
  }
  host.crash(random_.percent(50));
  host.longest_sync = usual_sync;
  co_return {};
}

void Faults::restart(Host& host) {
  // Only one server moves: if all did at once, none could find another.
  if (host.machine == 1 && random_.percent(30)) {
    count_fault<"server: it comes back at a new address">();
    host.options.address = fmt::format("{}:{}", host.name, ++last_port_);
  }
  host.start();
}

Task<> Faults::crash(Host& host, Duration length) {
  count_fault<"server: a kill or a power loss">();
  co_await kill(host);
  co_await world_.sleep(length);
  restart(host);
  co_return {};
}

Task<> Faults::restart_unseen(Host& host, Duration length) {
  count_fault<"server: a quick restart behind a partition">();
  co_await kill(host);
  const Partition partition(cluster_.network, any_partition(cluster_, host, true));
  co_await world_.sleep(50ms);
  restart(host);
  co_return co_await world_.sleep(length).attempt();
}

Task<> Faults::stop(Host& host, Duration length) {
  count_fault<"server: a clean stop">();
  host.stop();
  co_await world_.sleep(length);
  if (host.is_up()) {
    host.crash();
  }
  restart(host);
  co_return {};
}

Task<> Faults::pause(Host& host, Duration length) {
  count_fault<"server: a pause">();
  host.pause();
  co_await world_.sleep(length);
  host.resume();
  co_return {};
}

Task<> Faults::slow_disk(Host& host, Duration length) {
  count_fault<"disk: slow syncs">();
  const Duration usual_sync = std::exchange(host.longest_sync, random_.between(50ms, 2s));
  co_await world_.sleep(length);
  host.longest_sync = usual_sync;
  co_return {};
}

Task<> Faults::fill_disk(Host& host, Duration length) {
  count_fault<"disk: it is full">();
  host.disk.capacity_bytes = host.disk.used_bytes() + random_.below(5000);
  co_await world_.sleep(length);
  host.disk.capacity_bytes = Disk::kEndless;
  co_return {};
}

Task<> Faults::garble_a_record(Host& host, Duration length) {
  // By table first, so that the large ones do not take every hit.
  std::map<char, std::vector<std::string>> tables;
  for (std::string& key : host.disk.keys("")) {
    tables[key.front()].push_back(std::move(key));
  }
  tables.erase(static_cast<char>(Table::body));
  const std::string key = random_.pick(random_.pick(tables).second);
  world_.trace("FAULT", "garbled " + in_quotes(key));
  host.disk.garble(key);
  // Many records are read only at a start.
  if (random_.percent(30)) {
    host.crash();
    host.start();
  }
  co_await world_.sleep(length);

  // A server that met the record has stopped. Its folder is put right, as from a copy of that moment.
  host.disk.garble("");
  if (host.failure_error().reason == Reason::damaged) {
    count_fault<"disk: a damaged record stops a server">();
    host.start();
  }
  co_return {};
}

Task<> Faults::change_policy_without(Host& host, Duration length) {
  const RegionHistory& region = random_.pick(history_.regions);
  if (!region.changes_policy || region.home == host.machine) {
    co_return {};
  }
  Client& client = cluster_.add_client(cluster_.hosts[region.home]);
  client.timeout = 10s;
  // These two policies let a copy that is cut off go on reading for a while. The change must wait that out.
  const request::Configure before{
      {region.kid}, false, {{"policy", random_.one_of({"trip", "trip", "strict"})}, {"delta", "8s"}}};
  const request::Configure after{{region.kid}, false, {{"policy", random_.one_of({"lww", "append"})}}};
  co_await client.ask<reply::Attributes>(before).attempt();
  co_await world_.sleep(random_.between(0ms, 2s));

  count_fault<"network: the policy changes while a copy is cut off">();
  const Wires wires = wires_around(cluster_, {host.machine});
  for (const auto& [from, to] : wires) {
    cluster_.network.break_all(from, to);  // So that the others notice at once.
  }
  co_await world_.sleep(100ms);
  Task<> partition = cut(cluster_, wires, length + 2s);
  co_await client.ask<reply::Attributes>(after).attempt();
  co_return co_await partition.attempt();
}

std::set<Tag> Faults::held_tags() const {
  std::set<Tag> held;
  for (const Host& each : cluster_.hosts) {
    add_held_tags(each.disk.backup(), held);
  }
  return held;
}

void Faults::note_destroyed() {
  std::set<Tag> at_risk;
  for (const RegionHistory& region : history_.regions) {
    for (const auto& [tag, hosts] : region.damaged) {
      at_risk.insert(tag);
    }
  }
  std::ranges::set_difference(at_risk, held_tags(), std::inserter(history_.destroyed, history_.destroyed.end()));
}

std::set<Tag> Faults::damage_chunk(Host& host, const std::string& key) {
  std::set<Tag> tags;
  // A second change could turn one tag into another.
  if (!damaged_chunks_.emplace(host.machine, key).second) {
    return tags;
  }
  count_fault<"disk: a chunk of data is damaged">();
  find_tags(host.disk.damage(key), tags);
  world_.trace("FAULT", fmt::format("damaged [{}] at {}", fmt::join(tags, " "), host.name));
  for (const Tag tag : tags) {
    history_.region_of_tag.at(tag - 1)->damaged[tag].insert(host.machine);
  }
  if (tags.empty()) {
    for (RegionHistory& region : history_.regions) {
      region.damaged_padding.insert(host.machine);
    }
  }
  note_destroyed();
  return tags;
}

std::set<Tag> Faults::damage_any_chunk(Host& host) {
  // Damage to a part of a conflict or an update must spare the rest. Such parts are few, so they are preferred.
  const std::vector<std::uint64_t> parts = bodies_within_payloads(host.disk.backup());
  StoreKey prefix(Table::body);
  if (!parts.empty() && random_.percent(50)) {
    prefix.add(random_.pick(parts));
  }
  const std::vector<std::string> keys = host.disk.keys(prefix.bytes());
  return keys.empty() ? std::set<Tag>() : damage_chunk(host, random_.pick(keys));
}

void Faults::damage_everywhere(const std::set<Tag>& tags) {
  for (Host& host : cluster_.hosts) {
    for (const std::string& key : host.disk.keys(StoreKey(Table::body).bytes())) {
      std::set<Tag> held;
      host.disk.get(key, [&](std::string_view /*key*/, std::string_view chunk) {
        find_tags(chunk, held);
        return true;
      });
      if (std::ranges::any_of(held, [&](Tag tag) { return tags.contains(tag); })) {
        damage_chunk(host, key);
      }
    }
  }
}

Task<> Faults::damage(Host& host) {
  damage_any_chunk(host);
  // Damage is soon overwritten or repaired, so a backup at a random time seldom meets any.
  if (random_.percent(30)) {
    co_await try_backup(host);
  }
  co_return {};
}

Task<Disk::Image> Faults::back_up(Host& host) {
  if (!host.is_up() || !backing_up_.insert(host.machine).second) {
    co_return fail(ErrorCode::unavailable, "it is down, or another backup is running");
  }
  Result<Disk::Image> image = co_await take_backup(cluster_, history_, host).attempt();
  backing_up_.erase(host.machine);
  co_return image;
}

Task<> Faults::try_backup(Host& host) {
  co_await back_up(host).attempt();
  co_return {};
}

Task<> Faults::restore(Host& host, Duration age) {
  if (std::exchange(has_forked_, true)) {
    co_return {};
  }
  Disk::Image folder = host.disk.backup();
  if (random_.percent(60)) {
    if (Result<Disk::Image> taken = co_await back_up(host).attempt()) {
      count_fault<"restore: from a backup">();
      world_.trace(host.name, "has been backed up");
      folder = std::move(*taken);
    }
  }
  // If it is cut off meanwhile, it is the only one to have what its clients write.
  const Wires wires = random_.percent(50) ? wires_around(cluster_, {host.machine}) : Wires();
  {
    const Partition partition(cluster_.network, wires);
    co_await world_.sleep(age);
    while (!interrupted_.insert(host.machine).second) {
      co_await world_.sleep(100ms);
    }
    host.crash(true);
  }
  // Long enough for its clients to give up, and for what it had sent to arrive or be lost.
  co_await world_.sleep(kTimeToRestore);

  count_fault<"restore: a server starts from older data">();
  world_.trace(host.name, "is restored");
  host.disk.restore(std::move(folder));
  note_destroyed();
  history_.restore = Restore{host.machine, world_.now(), held_tags()};
  history_.old_home_down = Outage{host.machine};
  for (RegionHistory& region : history_.regions) {
    if (region.home == host.machine) {
      count_fault<"restore: a home starts from older data">();
      const auto progress = core::Disk(host.disk).get<record::Progress>(StoreKey(Table::progress, region.kid));
      region.fork_at(progress->version.number, Fork::Cause::restore, world_.now());
    }
  }
  host.start();
  interrupted_.erase(host.machine);
  co_return {};
}

Task<> Faults::take_by_force(RegionHistory& region, const Host& taker) {
  Client& client = cluster_.add_client(taker);
  client.timeout = 8s;
  const request::Rehome rehome{{region.kid}, true};
  co_await client.ask<reply::Rehomed>(rehome);
  co_return co_await write_at_(region, taker.machine).attempt();
}

Task<> Faults::take_over(Host& host, Duration length) {
  if (std::exchange(has_forked_, true)) {
    co_return {};
  }
  std::list<Task<>> writes;
  for (RegionHistory& region : history_.regions) {
    if (region.home == host.machine) {
      writes.push_back(write_at_(region, host.machine));  // Its copies hear of this, and may not fetch it in time.
    }
  }
  co_await world_.sleep(random_.between(0ms, 500ms));

  if (is_planned(Fault::damage)) {
    damage_any_chunk(host);  // What it hands back later is then damaged in part.
  }

  // A home that is only cut off goes on serving its own clients, and those of a copy that is cut off with it.
  // If it is killed, that copy is left with the tokens that it holds.
  std::vector<std::size_t> side{host.machine};
  const bool is_killed = random_.percent(35);
  if (is_killed) {
    host.crash(random_.percent(50));
  }
  if (cluster_.hosts.size() > 2 && random_.percent(50)) {
    side.push_back((host.machine + random_.between(1, cluster_.hosts.size() - 1)) % cluster_.hosts.size());
  }
  const Partition partition(cluster_.network, wires_around(cluster_, side));
  std::list<Task<>> takeovers;
  for (RegionHistory& region : history_.regions) {
    std::vector<std::size_t> takers = region.hosts;
    std::erase_if(takers, [&](std::size_t each) { return std::ranges::count(side, each) > 0; });
    if (region.home == host.machine && !takers.empty()) {
      takeovers.push_back(take_by_force(region, cluster_.hosts[random_.pick(takers)]));
    }
  }
  takeovers.splice(takeovers.end(), writes);
  for (const Task<>& each : takeovers) {
    co_await each.attempt();
  }
  co_await world_.sleep(length / 2);
  if (is_killed) {
    history_.old_home_down = Outage{host.machine, world_.now()};
    host.start();
  }
  co_return {};
}

}  // namespace khazana::sim
