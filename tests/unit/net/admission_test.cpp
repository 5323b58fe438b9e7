#include <list>
#include <map>

#include "kserver/net/connections.h"
#include "kserver/net/listener.h"
#include "tests/cluster/outcomes.h"
#include "tests/unit/net/run_until.h"

namespace khazana::net {
namespace {

using testing::contains;
using testing::must;
using transport::kAmpleTime;

/// A connection to a Door, and how it fared.
struct Visitor {
  std::optional<transport::Stream> stream;
  bool connected = false;
  std::optional<Error> refusal;
  std::optional<std::string> denied;
  bool closed = false;
};

/// Connections with keys, and the test in the core's place.
struct Door {
  explicit Door(std::vector<Key> keys, HandshakeLimits limits = {.time = kAmpleTime})
      : connections(loop, events(), KeyRing(std::move(keys)), limits) {}

  ConnectionEvents events() {
    return {.on_accepted = [this](ConnectionId, core::Permissions access) { accepted.push_back(std::move(access)); },
            .on_message = [this](ConnectionId, const schema::Message&) { ++heard; },
            .on_closed = [this](ConnectionId, std::string_view why) { closed.emplace_back(why); }};
  }

  /// With no key, it sends nothing.
  Visitor& visit(const Key* key) {
    Visitor& visitor = visitors.emplace_back();
    visitor.stream.emplace(loop, listener.address(), kAmpleTime,
                           transport::StreamEvents{.on_connected = [&] { visitor.connected = true; },
                                                   .on_message =
                                                       [&](const schema::Message& message) {
                                                         visitor.refusal = std::get<schema::Refusal>(message).error;
                                                       },
                                                   .on_closed = [&](const std::string&) { visitor.closed = true; },
                                                   .on_denied = [&](const std::string& why) { visitor.denied = why; }},
                           key);
    if (key != nullptr) {
      must(visitor.stream->send(transport::numbered(1)));
    }
    run_until(loop, [&] { return arrivals == visitors.size(); });
    return visitor;
  }

  void until(const std::function<bool()>& holds) { run_until(loop, holds); }

  std::vector<core::Permissions> accepted;
  std::vector<std::string> closed;
  std::size_t heard = 0;
  std::size_t arrivals = 0;
  transport::Loop loop;
  Connections connections;
  Listener listener{loop, {.host = "127.0.0.1"}, [this](transport::Descriptor socket) {
                      ++arrivals;
                      connections.accept_tcp(std::move(socket));
                    }};
  std::list<Visitor> visitors;
};

TEST_CASE("the core is told what each key allows") {
  const Key cluster = must(make_cluster_key());
  const Key reader = must(derive_client_key(cluster, {.read_only = true, .prefix = "/public/"}));
  const Key widest = must(derive_client_key(cluster, {}));
  Door door({cluster});
  for (const Key* key : {&cluster, &reader, &widest}) {
    door.visit(key);
    door.until([&] { return door.heard == door.visitors.size(); });
  }
  const auto told = [&](std::size_t i) {
    return std::tuple(door.accepted.at(i).trusted, door.accepted.at(i).read_only, door.accepted.at(i).prefix);
  };
  CHECK((told(0) == std::tuple(true, false, "/")));
  CHECK((told(1) == std::tuple(false, true, "/public")));
  CHECK((told(2) == std::tuple(false, false, "/")));
}

TEST_CASE("the core never hears of a caller whose key is missing, wrong or expired") {
  const Key cluster = must(make_cluster_key());
  const Key other = must(make_cluster_key());
  const Key old = must(derive_client_key(cluster, {.expires = std::chrono::sys_seconds()}));
  Door door({cluster});
  Visitor& plain = door.visit(nullptr);
  must(plain.stream->send(transport::numbered(1, 8 * limits::kMiB)));
  const Visitor& wrong = door.visit(&other);
  const Visitor& expired = door.visit(&old);
  door.until([&] { return plain.denied && wrong.denied && expired.closed; });

  CHECK(contains(*plain.denied, "requires a key"));
  CHECK(contains(*wrong.denied, other.id));
  CHECK(expired.refusal.value().code == ErrorCode::denied);
  CHECK(contains(expired.refusal->message, "expired at 1970-01-01T00:00:00Z"));
  CHECK(door.accepted.size() + door.heard + door.closed.size() == 0);
}

TEST_CASE("a caller with a key says nothing to a server without one") {
  const Key key = must(make_cluster_key());
  Door door({});
  const Visitor& visitor = door.visit(&key);
  door.until([&] { return visitor.denied && !door.closed.empty(); });
  CHECK(contains(*visitor.denied, "without a key"));
  CHECK(!visitor.connected);
  CHECK(door.heard == 0);
}

TEST_CASE("dropping a key ends the connections that rest on it, and no others") {
  const Key old = must(make_cluster_key());
  const Key fresh = must(make_cluster_key());
  const Key derived = must(derive_client_key(old, {}));
  Door door({old, fresh});
  const Visitor& first = door.visit(&old);
  const Visitor& second = door.visit(&derived);
  Visitor& third = door.visit(&fresh);
  door.until([&] { return door.heard == 3; });

  door.connections.replace_keys(KeyRing({fresh}));
  must(third.stream->send(transport::numbered(2)));
  door.until([&] { return first.closed && second.closed && door.heard == 4 && door.closed.size() == 2; });
  CHECK(door.closed.front() == "its key was dropped");
  CHECK(!third.closed);
}

TEST_CASE("a key is good until the second of its expiry, and while its cluster key is held") {
  const Key cluster = must(make_cluster_key());
  const std::string identity =
      "khazana-key-1 id=" + cluster.id + " role=read serial=0123456789abcdef prefix=/ expires=1970-01-01T00:01:00Z";
  const std::chrono::sys_seconds expiry{std::chrono::minutes(1)};
  CHECK(must(KeyRing({cluster}).admit(identity, expiry - std::chrono::seconds(1))).expires == expiry);
  CHECK(!KeyRing({cluster}).admit(identity, expiry));
  CHECK(!KeyRing({must(make_cluster_key())}).admit(identity, {}));
}

TEST_CASE("only the connections whose time has come are reported as expired") {
  transport::Loop loop;
  std::vector<ConnectionId> expired;
  Expiries expiries(loop, [&](ConnectionId id) { expired.push_back(id); });
  expiries.add(ConnectionId{1}, std::chrono::sys_days(std::chrono::year(9999) / 1 / 1));
  expiries.add(ConnectionId{2}, {});
  expiries.add(ConnectionId{3}, wall_seconds());
  expiries.remove(ConnectionId{2});
  run_until(loop, [&] { return !expired.empty(); });
  CHECK(expired == std::vector{ConnectionId{3}});
}

TEST_CASE("a handshake that is never finished is ended") {
  Door door({must(make_cluster_key())}, {.time = std::chrono::milliseconds(1)});
  const Visitor& silent = door.visit(nullptr);
  door.until([&] { return silent.closed; });
  CHECK(door.closed.empty());
}

TEST_CASE("a door that is full of silent callers still lets a key in") {
  const Key key = must(make_cluster_key());
  Door door({key}, {.count = 2, .time = kAmpleTime});
  const Visitor& oldest = door.visit(nullptr);
  const Visitor& newer = door.visit(nullptr);
  door.visit(&key);
  door.until([&] { return door.heard == 1 && oldest.closed; });
  CHECK(!newer.closed);

  bool stopped = false;
  door.connections.close_all([&] { stopped = true; });
  door.until([&] { return stopped && newer.closed; });
}

TEST_CASE("a crowd from one network displaces only itself") {
  Handshakes handshakes({.count = 3});
  CHECK(!handshakes.add(ConnectionId{1}, {.network = "slow and honest"}));
  CHECK(!handshakes.add(ConnectionId{2}, {.network = "crowd"}));
  CHECK(!handshakes.add(ConnectionId{3}, {.network = "crowd"}));
  for (std::uint64_t id = 4; id < 10; ++id) {
    REQUIRE(handshakes.add(ConnectionId{id}, {.network = "crowd"}) == ConnectionId{id - 2});
    handshakes.remove(ConnectionId{id - 2});
  }
  CHECK(handshakes.add(ConnectionId{10}, {.network = "another"}) == ConnectionId{8});
  handshakes.remove(ConnectionId{8});
  CHECK(handshakes.add(ConnectionId{11}, {.network = "a fourth"}) == ConnectionId{1});
}

}  // namespace
}  // namespace khazana::net
