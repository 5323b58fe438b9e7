#include "tests/unit/core/story.h"

#include <algorithm>

#include "schema/path.h"
#include "tests/sim/writes.h"

namespace khazana::sim {

Target target(const std::string& path) { return must(parse_target(path)); }

request::Put replacing(const std::string& path, const Bytes& content) {
  return put_replacing(target(path), content, Creation{});
}

Kid User::create(const std::string& path, std::string_view attributes, RegionKind kind) {
  return must(ask<reply::Stat>(request::Create{target(path), {kind, settings_of(attributes)}})).kid;
}

void User::attr(const std::string& path, std::string_view attributes) {
  must(ask<reply::Attributes>(request::Configure{target(path), false, settings_of(attributes)}));
}

void User::copy_attr(const std::string& path, std::string_view attributes) {
  must(ask<reply::Attributes>(request::Configure{target(path), true, settings_of(attributes)}));
}

Result<reply::Written> User::try_put(const std::string& path, const Bytes& content) {
  return ask<reply::Written>(replacing(path, content));
}

void User::write(const std::string& path, std::uint64_t offset, const Bytes& bytes) {
  must(ask<reply::Written>(request::Put{target(path), {}, {{.offset = offset, .length = bytes.size()}}, bytes}));
}

void User::append(const std::string& path, const Bytes& record) {
  must(ask<reply::Written>(put_appending(target(path), record)));
}

Result<reply::Data> User::try_get(const std::string& path, Range range) {
  return ask<reply::Data>(request::Get{target(path), range.begin, range.length()});
}

Lines User::records(const std::string& path) {
  Lines records;
  for (reply::Record& record : must(ask<reply::Records>(request::Follow{target(path), {}, kEnd})).records) {
    records.push_back(std::move(record.bytes));
  }
  return records;
}

Lines User::conflicts(const std::string& path) {
  Lines kept;
  for (const ConflictInfo& each : must(ask<reply::Conflicts>(request::ListConflicts{target(path)})).conflicts) {
    kept.push_back(must(ask<reply::Data>(request::ReadConflict{target(path), each.id, 0, each.size})).bytes);
  }
  return kept;
}

void User::sync(const std::string& path) { must(ask<reply::Done>(request::Sync{target(path)})); }

std::string User::parent(const std::string& path) {
  const std::vector<TreeNode> copies = must(ask<reply::Tree>(request::Survey{target(path)})).copies;
  const auto own = std::ranges::find(copies, host.name, &TreeNode::server);
  REQUIRE(own != copies.end());
  return own->parent;
}

Result<reply::Rehomed> User::try_rehome(const std::string& path, bool force) {
  return ask<reply::Rehomed>(request::Rehome{target(path), force});
}

std::string User::home_of(const std::string& path) { return must(ask<reply::Stat>(request::Look{target(path)})).home; }

Status User::evict(const std::string& path) {
  return ask<reply::Done>(request::Evict{target(path)}).map([](reply::Done /*done*/) {});
}

SessionId User::open(const std::string& path, OpenMode mode, Range range) {
  return must(ask<reply::Opened>(request::Open{target(path), mode, range})).session;
}

Result<reply::Data> User::read(SessionId session, const std::string& object) {
  return ask<reply::Data>(request::Read{session, object, 0, 1 << 20});
}

void User::stage(SessionId session, const std::string& object, const Bytes& content) {
  must(ask<reply::Done>(request::Stage{session, {{EditKind::replace, object, 0, content.size()}}, content}));
}

Result<reply::Written> User::close(SessionId session, const std::string& path) {
  return ask<reply::Written>(request::Close{session, target(path)});
}

Story::Story(const Lines& servers, core::Tuning bounds) : Cluster(1) {
  tuning = bounds;
  for (const std::string& name : servers) {
    users_.emplace_back(*this, add_host(name, 100ms));
  }
  REQUIRE(start_all());
  wait(1s);
}

User& Story::operator[](std::string_view server) {
  const auto found = std::ranges::find_if(users_, [&](const User& user) { return user.host.name == server; });
  REQUIRE(found != users_.end());
  return *found;
}

void Story::settle(const std::string& path) {
  for (std::size_t i = 0; i < hosts.size() * 2; ++i) {
    if (User& user = users_[i % hosts.size()]; user.host.is_up()) {
      user.sync(path);
    }
  }
}

void Story::restart(std::string_view server) {
  (*this)[server].host.crash();
  (*this)[server].host.start();
}

void Story::restore(std::string_view server, Disk::Image folder) {
  Host& host = (*this)[server].host;
  if (host.is_up()) {
    host.crash(true);
  }
  host.disk.restore(std::move(folder));
  host.start();
}

void Story::limit_cache(std::string_view server, std::uint64_t bytes) {
  (*this)[server].host.options.cache_bytes = bytes;
  restart(server);
  wait(1s);
}

void Story::set_link(std::string_view a, std::string_view b, Duration round_trip) {
  set_round_trip((*this)[a].host, (*this)[b].host, round_trip);
}

void Story::set_bandwidth(std::string_view a, std::string_view b, std::uint64_t bytes_per_second) {
  const std::size_t one = (*this)[a].host.machine;
  const std::size_t other = (*this)[b].host.machine;
  for (Wire* wire : {&network.wire(one, other), &network.wire(other, one)}) {
    wire->bytes_per_second = bytes_per_second;
    wire->one_queue = true;
  }
}

void Story::make_sites() {
  for (const Host& a : hosts) {
    for (const Host& b : hosts) {
      if (&a != &b && a.name.front() == b.name.front()) {
        set_round_trip(a, b, 300us);
      }
    }
  }
}

bool Story::has_at_hand(std::string_view server, const std::string& path) {
  return time_of([&] { (*this)[server].get(path); }) < 30ms;
}

Duration Story::time_of(const std::function<void()>& action) {
  const Time start = world.now();
  action();
  return world.now() - start;
}

double Story::slowdown_until(std::string_view server, Duration alone, const std::function<bool()>& done) {
  User& writer = another_user_at(server);
  Duration longest{};
  for (const Time limit = world.now() + 20min; !done(); wait(world.random().between(1ms, 300ms))) {
    REQUIRE(world.now() < limit);
    longest = std::max(longest, time_of([&] { writer.put("/small", "y"); }));
  }
  return static_cast<double>(longest.count()) / static_cast<double>(alone.count());
}

Duration Story::time_small_write(std::string_view server, std::string_view home) {
  (*this)[home].put("/small", "x");
  (*this)[server].put("/small", "y");
  wait(5s);
  return time_of([&] { (*this)[server].put("/small", "y"); });
}

std::uint64_t Story::traffic_of(const std::function<void()>& action) {
  const auto carried = [&] {
    std::uint64_t bytes = 0;
    for (const Host& from : hosts) {
      for (const Host& to : hosts) {
        bytes += &from == &to ? 0 : network.wire(from.machine, to.machine).bytes_carried;
      }
    }
    return bytes;
  };
  const std::uint64_t before = carried();
  action();
  return carried() - before;
}

}  // namespace khazana::sim
