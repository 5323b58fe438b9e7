#include "tests/sim/names_workload.h"

#include <fmt/format.h>

#include <algorithm>

namespace khazana::sim {
namespace {

constexpr const char* kTop = "names";

}  // namespace

Target NamesWorkload::any_target() {
  std::string path = kTop;
  for (int depth = world_.random().one_of({1, 1, 2, 2, 3}); depth > 0; --depth) {
    path += world_.random().one_of({"/a", "/b", "/c"});
  }
  return {{}, path};
}

Task<> NamesWorkload::run(Client& client, Time end) {
  while (world_.now() < end) {
    client.timeout = world_.random().one_of<Duration>({500ms, 3s, 15s});
    co_await act(client).attempt();
    co_await world_.sleep(world_.random().between(1ms, 1s));
  }
  co_return {};
}

Task<> NamesWorkload::act(Client& client) {
  const std::uint64_t choice = world_.random().below(100);
  if (choice < 35) {
    const request::Create create{any_target(), {choice < 20 ? RegionKind::directory : RegionKind::file}};
    const reply::Stat made = co_await client.ask<reply::Stat>(create);
    created_.insert(made.kid);
  } else if (choice < 45) {
    const request::Put put{any_target(), {}, std::vector<Edit>(1)};
    co_await client.ask<reply::Written>(put);
  } else if (choice < 80) {
    const request::Move move{any_target(), any_target()};
    co_await client.ask<reply::Done>(move);
  } else {
    const request::Remove remove{any_target()};
    co_await client.ask<reply::Done>(remove);
  }
  co_return {};
}

void NamesWorkload::on_commit(Kid kid, const Commit& commit) {
  if (commit.request.client != ClientId::none && applied_.try_emplace(commit.request, kid).first->second != kid) {
    world_.report("once", fmt::format("request {} was applied to a second region", commit.request.number));
  }
  for (const Change& change : commit.changes) {
    if (auto& entry = entries_[{kid, change.object}]; entry.first < commit.version.number) {
      entry = {commit.version.number, change.info.value_or(ObjectInfo{}).links};
    }
  }
}

bool NamesWorkload::is_being_replaced(Kid kid) const {
  return std::ranges::any_of(entries_, [&](const auto& entry) {
    const std::vector<Link>& links = entry.second.second;
    return links.size() > 1 && links.back().kid == kid;
  });
}

Task<> NamesWorkload::walk(Client& client, std::string directory, Names& names) {
  for (const char* name : {"/a", "/b", "/c"}) {
    const request::Look look{{{}, directory + name}};
    const Result<reply::Stat> stat = co_await client.ask<reply::Stat>(look).attempt();
    if (!stat && stat.error().code != ErrorCode::not_found) {
      co_return fail(stat.error());
    }
    if (stat) {
      names[look.target.path] = stat->kid;
    }
    if (stat && stat->kind == RegionKind::directory) {
      co_await walk(client, look.target.path, names);
    }
  }
  co_return {};
}

Task<> NamesWorkload::check(Client& client) {
  client.timeout = 30s;
  Names names;
  co_await walk(client, kTop, names);
  if (agreed_) {
    if (names != *agreed_) {
      world_.report("names", client.name + " finds other names than the first server does");
    }
    co_return {};
  }
  agreed_ = names;
  for (const Kid kid : created_) {
    const request::Look look{{kid}};
    const Result<reply::Stat> stat = co_await client.ask<reply::Stat>(look).attempt();
    const auto count = std::ranges::count(names, kid, &Names::value_type::second);
    if (count != (stat ? 1 : 0) && !(count == 0 && is_being_replaced(kid))) {
      world_.report("names", fmt::format("kid:{} {}, and has {} names", to_string(kid),
                                         stat ? "exists" : stat.error().message, count));
    }
  }
  co_return {};
}

}  // namespace khazana::sim
