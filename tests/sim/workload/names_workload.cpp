#include "tests/sim/workload/names_workload.h"

#include <fmt/format.h>

#include <algorithm>
#include <list>
#include <set>

#include "kserver/core/storage/disk.h"
#include "kserver/core/storage/entry_state.h"
#include "tests/sim/coverage.h"
#include "tests/sim/writes.h"

namespace khazana::sim {
namespace {

constexpr const char* kTop = "names";

bool is_of_the_workload(const std::string& name) { return name == kTop || name.size() == 1; }

/// The first thing on the disks that a move, a removal or a creation has left unfinished, if there is any.
std::optional<std::string> find_leftover(Cluster& cluster) {
  using core::StoreKey;
  using core::Table;
  std::map<Kid, RegionMetadata> homed;
  std::map<std::pair<Kid, std::string>, ObjectInfo> entries;
  for (Host& host : cluster.hosts) {
    core::Disk disk(host.disk);
    const ServerId self = disk.get<record::Identity>(StoreKey(Table::identity))->id;
    std::set<Kid> homes;
    disk.scan<record::Region>(StoreKey(Table::region), [&](std::string_view key, const record::Region& region) {
      if (region.metadata.home == self && !region.metadata.removed) {
        homes.insert(core::kid_in(key));
        homed[core::kid_in(key)] = region.metadata;
      }
      return true;
    });
    disk.scan<record::Object>(StoreKey(Table::object), [&](std::string_view key, const record::Object& object) {
      if (homes.contains(core::kid_in(key)) && !object.info.links.empty() && is_of_the_workload(object.name)) {
        entries[{core::kid_in(key), object.name}] = object.info;
      }
      return true;
    });
    // One row of the first table only says that it is complete.
    if (host.disk.keys(StoreKey(Table::suspect_entry).bytes()).size() > 1 ||
        !host.disk.keys(StoreKey(Table::unnamed).bytes()).empty()) {
      return host.name + " is still in doubt about a name";
    }
  }
  for (const auto& [where, entry] : entries) {
    const auto metadata = homed.find(entry.links.front().kid);
    if (core::is_suspect(entry) || metadata == homed.end() ||
        !core::is_named(metadata->second, where.first, where.second)) {
      return fmt::format("the entry {} of kid:{} is left over", where.second, to_string(where.first));
    }
    homed.erase(metadata);
  }
  const auto nameless =
      std::ranges::find_if(homed, [](const auto& each) { return is_of_the_workload(each.second.place.name); });
  return nameless == homed.end()
             ? std::nullopt
             : std::optional(fmt::format("kid:{} is stored, with no name", to_string(nameless->first)));
}

}  // namespace

Target NamesWorkload::any_target() {
  std::string path = kTop;
  for (int depth = world_.random().one_of({1, 1, 2, 2, 3}); depth > 0; --depth) {
    path += world_.random().one_of({"/a", "/b", "/c"});
  }
  return {{}, path};
}

Target NamesWorkload::any_target_or_lww_file() {
  return !last_lww_file_.empty() && world_.random().percent(50) ? Target{last_lww_file_} : any_target();
}

Task<> NamesWorkload::run(Client& client, Time end) {
  while (world_.now() < end) {
    client.timeout = world_.random().one_of<Duration>({20ms, 500ms, 3s, 15s});
    co_await act(client).attempt();
    co_await world_.sleep(world_.random().between(1ms, 1s));
  }
  co_return {};
}

Task<> NamesWorkload::act(Client& client) {
  Random& random = world_.random();
  if (random.percent(10)) {
    // The library sends the request again, and it must not take effect twice.
    world_.after(random.between(0ms, 200ms), [&client] { client.disconnect(); });
  }
  const std::uint64_t choice = random.below(120);
  if (choice < 25) {
    co_await create(client);
  } else if (choice < 35) {
    const request::Put put = put_replacing(any_target_or_lww_file(), "");
    co_await client.ask<reply::Written>(put);
  } else if (choice < 57) {
    const request::Move move{any_target(), any_target()};
    co_await client.ask<reply::Done>(move);
  } else if (choice < 65) {
    co_await replace_a_file(client);
  } else if (choice < 80) {
    co_await remove(client);
  } else if (choice < 86) {
    co_await change_several(client);
  } else if (choice < 100) {
    co_await pipelined_.run_one(client);
  } else {
    const std::string path = any_target().path;
    co_await list(client, path.substr(0, path.rfind('/')));
  }
  co_return {};
}

Task<> NamesWorkload::create(Client& client) {
  request::Create create{any_target(), {world_.random().percent(55) ? RegionKind::directory : RegionKind::file}};
  const bool is_lww = create.creation.kind == RegionKind::file && world_.random().percent(60);
  if (is_lww) {
    create.creation.settings = settings_of("policy=lww publish=every:3s");
  }
  const reply::Stat made = co_await client.ask<reply::Stat>(create);
  created_.emplace(made.kid, world_.now());
  last_lww_file_ = is_lww ? made.kid : last_lww_file_;
  co_return {};
}

Task<> NamesWorkload::remove(Client& client) {
  const request::Remove request{any_target_or_lww_file()};
  co_await client.ask<reply::Done>(request);
  co_return {};
}

Task<> NamesWorkload::change_several(Client& client) {
  std::list<Task<>> changes;
  for (std::uint64_t left = world_.random().between(2, 8); left > 0; --left) {
    changes.push_back(world_.random().percent(50) ? create(client) : remove(client));
  }
  for (const Task<>& each : changes) {
    co_await each.attempt();
  }
  co_return {};
}

Task<> NamesWorkload::replace_a_file(Client& client) {
  const request::Move move{any_target(), any_target()};
  for (const Target* target : {&move.from, &move.to}) {
    const request::Put put = put_replacing(*target, "", Creation{});
    co_await client.ask<reply::Written>(put);
  }
  client.timeout = world_.random().between(1ms, world_.random().one_of<Duration>({20ms, 200ms, 1s}));
  co_await client.ask<reply::Done>(move);
  co_return {};
}

void NamesWorkload::on_commit(Kid kid, const Commit& commit) {
  if (commit.request.client != ClientId::none) {
    check<"once: a request is applied to one region">(
        world_, applied_.try_emplace(commit.request, kid).first->second == kid,
        [&] { return fmt::format("request {} was applied to a second region", commit.request.number); });
  }
  if (commit.metadata) {
    placements_[kid].try_emplace(commit.version.number, Placement{*commit.metadata, world_.now()});
  }
}

Task<NamesWorkload::Names> NamesWorkload::list(Client& client, std::string directory) {
  const Time began = world_.now();
  const request::Open open{{{}, directory}};
  const reply::Opened opened = co_await client.ask<reply::Opened>(open);
  const request::List all{opened.session};
  Result<reply::Listing> answer = co_await client.ask<reply::Listing>(all).attempt();
  const request::Abort abort{opened.session};
  co_await client.ask<reply::Done>(abort).attempt();
  const reply::Listing listing = co_await std::move(answer);
  Names listed;
  for (const reply::Listed& entry : listing.objects) {
    listed[entry.name] = entry.info.links.front().kid;
  }
  const bool stale = opened.data.stat.stale;
  if (is_healed_) {
    check<"stale: no listing is stale after healing">(world_, !stale,
                                                      [&] { return "the listing of " + directory + " is"; });
  }
  if (!excuse<"a listing is marked stale">(stale)) {
    check_listing(opened.data.stat.kid, listed, began);
  }
  co_return listed;
}

void NamesWorkload::check_listing(Kid directory, const Names& listed, Time began) {
  std::set<std::string> possible;
  for (const auto& [kid, placements] : placements_) {
    std::set<std::string> names;  // That it had since `began`. One that is elsewhere counts as empty.
    for (auto placement = placements.rbegin(); placement != placements.rend(); ++placement) {
      const RegionMetadata& metadata = placement->second.metadata;
      names.insert(core::is_named(metadata, directory, metadata.place.name) ? metadata.place.name : "");
      if (placement->second.since < began) {
        break;
      }
    }
    const std::string& name = *names.begin();
    if (created_.contains(kid) && created_.at(kid) < began && names.size() == 1 && !name.empty()) {
      check<"names: a listing has each name that stayed">(world_, listed.contains(name), [&] {
        return fmt::format("a listing of kid:{} lacks {}", to_string(directory), name);
      });
    }
    possible.merge(names);
  }
  for (const auto& entry : listed) {
    check<"names: a listing has only names that regions had">(world_, possible.contains(entry.first), [&] {
      return fmt::format("a listing of kid:{} shows {}, a name that kid:{} did not have", to_string(directory),
                         entry.first, to_string(entry.second));
    });
  }
}

Task<> NamesWorkload::check_disks(Cluster& cluster) {
  const Time end = world_.now() + 2min;
  std::optional<std::string> leftover = find_leftover(cluster);
  while (leftover && world_.now() < end) {
    co_await world_.sleep(2s);
    leftover = find_leftover(cluster);
  }
  check<"names: the servers clear all leftovers">(world_, !leftover, [&] { return *leftover; });
  is_healed_ = true;
  co_return {};
}

Task<> NamesWorkload::walk(Client& client, std::string directory, Names& names) {
  const Result<Names> listed = co_await list(client, directory).attempt();
  if (!listed && listed.error().code != ErrorCode::not_found) {
    co_return fail(listed.error());
  }
  for (const char* name : {"a", "b", "c"}) {
    const request::Look look{{{}, directory + '/' + name}};
    const Result<reply::Stat> stat = co_await client.ask<reply::Stat>(look).attempt();
    if (!stat && stat.error().code != ErrorCode::not_found) {
      co_return fail(stat.error());
    }
    const Kid in_listing = listed && listed->contains(name) ? listed->at(name) : Kid{};
    check<"names: a lookup agrees with the listing">(world_, (stat ? stat->kid : Kid{}) == in_listing, [&] {
      return fmt::format("{} is not listed as it is found, at {}", look.target.path, client.name);
    });
    if (stat) {
      names[look.target.path] = stat->kid;
    }
    if (stat && stat->kind == RegionKind::directory) {
      co_await walk(client, look.target.path, names);
    }
  }
  co_return {};
}

Task<> NamesWorkload::check_names(Client& client) {
  client.timeout = 30s;
  Names names;
  co_await walk(client, kTop, names);
  if (agreed_) {
    check<"names: every server finds the same">(
        world_, names == *agreed_, [&] { return client.name + " finds other names than the first server does"; });
    co_return {};
  }
  agreed_ = names;
  for (const auto& [kid, when] : created_) {
    const request::Look look{{kid}};
    const Result<reply::Stat> stat = co_await client.ask<reply::Stat>(look).attempt();
    const auto count = std::ranges::count(names, kid, &Names::value_type::second);
    check<"names: each region has one">(world_, count == (stat ? 1 : 0), [&] {
      return fmt::format("kid:{} {}, and has {} names", to_string(look.target.start),
                         stat ? "exists" : stat.error().message, count);
    });
  }
  co_return {};
}

}  // namespace khazana::sim
