#include "tests/sim/faults.h"

#include <fmt/format.h>

#include <algorithm>
#include <iterator>
#include <list>
#include <map>

#include "kserver/core/runtime/on_exit.h"
#include "kserver/core/storage/bodies.h"
#include "tests/sim/coverage.h"
#include "tests/sim/operators.h"

namespace khazana::sim {
namespace {

using core::StoreKey;
using core::Table;

/// Longer than any lease of a run. A restored folder has forgotten whom it lent tokens to.
constexpr Duration kTimeToRestore = 11s;

/// The tags in the committed runs and tentative updates that are safely on `disk`, and undamaged.
void add_held_tags(const Disk& disk, std::set<Tag>& tags) {
  Disk copy;
  copy.restore(disk.backup());
  core::Disk records(copy);
  std::vector<std::vector<record::Slice>> payloads;
  records.scan<record::Extent>(StoreKey(Table::extent), [&](std::string_view /*key*/, const record::Extent& extent) {
    payloads.push_back({extent.slice});
    return true;
  });
  records.scan<record::Object>(StoreKey(Table::object), [&](std::string_view /*key*/, const record::Object& object) {
    if (object.only_extent) {
      payloads.push_back({object.only_extent->slice});
    }
    return true;
  });
  records.scan<record::Tentative>(StoreKey(Table::tentative),
                                  [&](std::string_view /*key*/, const record::Tentative& each) {
                                    payloads.push_back(each.payload);
                                    return true;
                                  });
  std::uint64_t next_body = 0;
  core::Bodies bodies(records, next_body);
  for (const std::vector<record::Slice>& slices : payloads) {
    find_tags(core::Payload(bodies, slices).read().value_or(""), tags);
  }
}

}  // namespace

Task<> Faults::run(Time end, Duration longest_pause) {
  std::list<Task<>> faults;
  while (!kinds_.empty() && world_.now() < end) {
    const Fault fault = random_.pick(kinds_);
    Host& host = random_.pick(cluster_.hosts);
    const Duration length = random_.between(10ms, random_.one_of<Duration>({500ms, 3s, 10s}));
    world_.trace("FAULT", fmt::format("{} at {}, until {}", kFaultNames.at(static_cast<std::size_t>(fault)), host.name,
                                      to_string(world_.now() + length)));
    faults.push_back(inflict(fault, host, length));
    co_await world_.sleep(random_.between(1ms, longest_pause));
  }
  for (Task<>& each : faults) {
    co_await std::move(each);
  }
  co_return {};
}

Task<> Faults::inflict(Fault fault, Host& host, Duration length) {
  switch (fault) {
    case Fault::reset:
      cluster_.network.break_one(host.machine);
      return world_.sleep(0us);
    case Fault::clog:
      return clog(host, length);
    case Fault::detour:
      return detour(host, length + 10s);
    case Fault::partition:
    case Fault::one_way:
      return cut(any_partition(host, fault == Fault::partition), length, 1);
    case Fault::flap:
      return cut(any_partition(host, true), length / 2, 4);
    case Fault::damage:
      damage(host);
      return world_.sleep(0us);
    case Fault::restore:
      return restore(host, length);
    case Fault::takeover:
      return take_over(host, length);
    default:
      return interrupt(fault, host, length);
  }
}

std::vector<std::pair<std::size_t, std::size_t>> Faults::any_partition(const Host& host, bool both_ways) {
  // Some servers are on its side, some on the other, and some still reach both.
  std::vector<std::size_t> near{host.machine};
  std::vector<std::size_t> far;
  const bool alone = random_.percent(40);
  for (const Host& other : cluster_.hosts) {
    if (&other != &host && (alone || random_.percent(85))) {
      (alone || random_.percent(60) ? far : near).push_back(other.machine);
    }
  }
  if (random_.percent(50)) {
    std::swap(near, far);
  }
  world_.trace("FAULT", fmt::format("from [{}] to [{}]", fmt::join(near, " "), fmt::join(far, " ")));
  std::vector<std::pair<std::size_t, std::size_t>> wires;
  for (const std::size_t from : near) {
    for (const std::size_t to : far) {
      wires.emplace_back(from, to);
      if (both_ways) {
        wires.emplace_back(to, from);
      }
    }
  }
  return wires;
}

Task<> Faults::cut(std::vector<std::pair<std::size_t, std::size_t>> wires, Duration length, int times) {
  for (; times > 0; --times) {
    for (const auto& [from, to] : wires) {
      cluster_.network.cut(from, to);
    }
    co_await world_.sleep(length);
    for (const auto& [from, to] : wires) {
      cluster_.network.mend(from, to);
    }
    co_await world_.sleep(random_.between(1ms, 500ms));
  }
  co_return {};
}

Task<> Faults::clog(Host& host, Duration length) {
  Wire& wire = cluster_.network.wire(random_.pick(cluster_.hosts).machine, host.machine);
  const Duration extra = random_.between(50ms, 2s);
  wire.jitter += extra;
  co_await world_.sleep(length);
  wire.jitter -= extra;
  co_return {};
}

Task<> Faults::detour(Host& host, Duration length) {
  const auto wires = any_partition(host, true);
  const Duration extra = random_.between(5ms, 40ms);
  for (const auto& [from, to] : wires) {
    cluster_.network.wire(from, to).delay += extra;
  }
  co_await world_.sleep(length);
  for (const auto& [from, to] : wires) {
    cluster_.network.wire(from, to).delay -= extra;
  }
  co_return {};
}

Task<> Faults::interrupt(Fault fault, Host& host, Duration length) {
  if (!interrupted_.insert(host.machine).second) {
    co_return {};
  }
  const core::OnExit over([&] { interrupted_.erase(host.machine); });
  const Duration usual_sync = host.longest_sync;
  std::optional<Task<>> hiding;
  if (fault == Fault::pause) {
    host.pause();
  } else if (fault == Fault::slow_disk) {
    host.longest_sync = random_.between(50ms, 2s);
  } else if (fault == Fault::full_disk) {
    host.disk.capacity_bytes = host.disk.used_bytes() + random_.below(5000);
  } else if (fault == Fault::bad_record) {
    garble_a_record(host);
  } else if (fault == Fault::stop) {
    host.stop();
  } else {
    // A slow sync just before makes it likely that there are unsynced writes to lose.
    host.longest_sync = 300ms;
    co_await world_.sleep(random_.between(0ms, 400ms));
    host.crash(random_.percent(50));
    // It is back within any lease that it gave, and some who hold one cannot tell that it was gone.
    if (random_.percent(30)) {
      hiding.emplace(cut(any_partition(host, true), std::exchange(length, 50ms), 1));
    }
  }
  co_await world_.sleep(length);

  host.longest_sync = usual_sync;
  host.disk.capacity_bytes = Disk::kEndless;
  if (fault == Fault::pause) {
    host.resume();
  } else if (fault == Fault::bad_record) {
    // A server that met the record has stopped. Its folder is put right, as from a copy of that moment.
    host.disk.garble("");
    if (host.failure().find("is damaged") != std::string::npos) {
      host.start();
    }
  } else if (fault == Fault::stop || fault == Fault::crash) {
    if (host.is_up()) {
      host.crash();
    }
    // Only one server moves: if all did at once, none could find another.
    if (host.machine == 1 && random_.percent(30)) {
      host.options.address = fmt::format("{}:{}", host.name, ++last_port_);
    }
    host.start();
  }
  if (hiding) {
    co_await std::move(*hiding);
  }
  co_return {};
}

void Faults::garble_a_record(Host& host) {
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
}

void Faults::note_destroyed() {
  std::set<Tag> held;
  for (const Host& each : cluster_.hosts) {
    add_held_tags(each.disk, held);
  }
  std::ranges::set_difference(history_.damaged, held, std::inserter(history_.destroyed, history_.destroyed.end()));
}

void Faults::damage(Host& host) {
  const std::vector<std::string> chunks = host.disk.keys(StoreKey(Table::body).bytes());
  if (chunks.empty()) {
    return;
  }
  std::set<Tag> tags;
  find_tags(host.disk.damage(random_.pick(chunks)), tags);
  world_.trace("FAULT", fmt::format("damaged [{}]", fmt::join(tags, " ")));
  history_.damaged.insert(tags.begin(), tags.end());
  note_destroyed();
  for (RegionHistory& region : history_.regions) {
    const bool may_be_home =
        region.home == host.machine || history_.moves_homes || std::ranges::count(kinds_, Fault::takeover) > 0;
    for (const Operation& operation : may_be_home ? region.operations : std::deque<Operation>()) {
      for (const Step& step : operation.steps) {
        region.damaged_at_home |= std::ranges::any_of(step.tags, [&](Tag tag) { return tags.contains(tag); });
      }
    }
  }
}

Task<> Faults::restore(Host& host, Duration age) {
  if (std::exchange(has_forked_, true)) {
    co_return {};
  }
  Disk::Image backup = host.disk.backup();
  // A backup that other faults break off leaves only the old folder.
  if (random_.percent(60)) {
    if (Result<Disk::Image> taken = co_await take_backup(cluster_, host).attempt()) {
      world_.trace(host.name, "has been backed up");
      backup = std::move(*taken);
    }
  }
  co_await world_.sleep(age);
  while (!interrupted_.insert(host.machine).second) {
    co_await world_.sleep(100ms);
  }
  host.crash(true);
  // Long enough for its clients to give up, and for what it had sent to arrive or be lost.
  co_await world_.sleep(kTimeToRestore);

  world_.trace(host.name, "is restored");
  count_fault<"restore">();
  host.disk.restore(std::move(backup));
  note_destroyed();
  history_.restore = Restore{host.machine};
  for (const Host& each : cluster_.hosts) {
    add_held_tags(each.disk, history_.restore->held_elsewhere);
  }
  for (RegionHistory& region : history_.regions) {
    if (region.home == host.machine) {
      region.note_fork(world_);
      region.commits.resize(
          core::Disk(host.disk).get<record::Progress>(StoreKey(Table::progress, region.kid))->version.number);
    }
  }
  host.start();
  interrupted_.erase(host.machine);
  co_return {};
}

Task<> Faults::take_over(Host& host, Duration length) {
  if (interrupted_.contains(host.machine) || std::exchange(has_forked_, true)) {
    co_return {};
  }
  interrupted_.insert(host.machine);
  const bool is_killed = random_.percent(50);
  if (is_killed) {
    host.crash(random_.percent(50));
  }
  const auto for_each_wire = [&](void (Network::*change)(std::size_t, std::size_t)) {
    for (const Host& other : cluster_.hosts) {
      if (&other != &host) {
        (cluster_.network.*change)(host.machine, other.machine);
        (cluster_.network.*change)(other.machine, host.machine);
      }
    }
  };
  for_each_wire(&Network::cut);
  std::list<Task<reply::Rehomed>> takeovers;
  for (const RegionHistory& region : history_.regions) {
    if (const std::size_t taker = random_.pick(region.hosts); region.home == host.machine && taker != host.machine) {
      Client& client = cluster_.add_client(cluster_.hosts[taker]);
      client.timeout = 5s;
      takeovers.push_back(client.ask<reply::Rehomed>(request::Rehome{{region.kid}, true}));
    }
  }
  for (const Task<reply::Rehomed>& each : takeovers) {
    co_await each.attempt();
  }
  co_await world_.sleep(length / 2);
  for_each_wire(&Network::mend);
  if (is_killed) {
    host.start();
  }
  interrupted_.erase(host.machine);
  co_return {};
}

}  // namespace khazana::sim
