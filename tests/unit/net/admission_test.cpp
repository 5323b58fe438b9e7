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

/// A connection to a KeyedServer, and what happened to it.
struct TestClient {
  std::optional<transport::Stream> stream;
  bool connected = false;
  std::optional<Error> refusal;
  std::optional<std::string> denied;
  bool closed = false;
};

/// Connections with keys, and the test in the core's place.
struct KeyedServer {
  explicit KeyedServer(std::vector<Key> keys, HandshakeLimits limits = {.time = kAmpleTime})
      : connections(loop, events(), KeyRing(std::move(keys)), limits) {}

  ConnectionEvents events() {
    return {.on_accepted = [this](ConnectionId, core::Permissions access) { accepted.push_back(std::move(access)); },
            .on_message = [this](ConnectionId, const schema::Message&) { ++heard; },
            .on_closed = [this](ConnectionId, std::string_view why) { closed.emplace_back(why); }};
  }

  /// With no key, it sends nothing.
  TestClient& connect(const Key* key) {
    TestClient& client = clients.emplace_back();
    client.stream.emplace(loop, listener.address(), kAmpleTime,
                          transport::StreamEvents{.on_connected = [&] { client.connected = true; },
                                                  .on_message =
                                                      [&](const schema::Message& message) {
                                                        client.refusal = std::get<schema::Refusal>(message).error;
                                                      },
                                                  .on_closed = [&](const std::string&) { client.closed = true; },
                                                  .on_denied = [&](const std::string& why) { client.denied = why; }},
                          key);
    if (key != nullptr) {
      must(client.stream->send(transport::numbered(1)));
    }
    run_until(loop, [&] { return arrivals == clients.size(); });
    return client;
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
  std::list<TestClient> clients;
};

TEST_CASE("the core is told what each key allows") {
  const Key cluster = must(make_cluster_key());
  const Key reader = must(derive_client_key(cluster, {.read_only = true, .prefix = "/public/"}));
  const Key widest = must(derive_client_key(cluster, {}));
  KeyedServer server({cluster});
  for (const Key* key : {&cluster, &reader, &widest}) {
    server.connect(key);
    server.until([&] { return server.heard == server.clients.size(); });
  }
  const auto told = [&](std::size_t i) {
    return std::tuple(server.accepted.at(i).trusted, server.accepted.at(i).read_only, server.accepted.at(i).prefix);
  };
  CHECK((told(0) == std::tuple(true, false, "/")));
  CHECK((told(1) == std::tuple(false, true, "/public")));
  CHECK((told(2) == std::tuple(false, false, "/")));
}

TEST_CASE("the core never hears of a caller whose key is missing, wrong or expired") {
  const Key cluster = must(make_cluster_key());
  const Key other = must(make_cluster_key());
  const Key old = must(derive_client_key(cluster, {.expires = std::chrono::sys_seconds()}));
  KeyedServer server({cluster});
  TestClient& plain = server.connect(nullptr);
  must(plain.stream->send(transport::numbered(1, 8 * limits::kMiB)));
  const TestClient& wrong = server.connect(&other);
  const TestClient& expired = server.connect(&old);
  server.until([&] { return plain.denied && wrong.denied && expired.closed; });

  CHECK(contains(*plain.denied, "requires a key"));
  CHECK(contains(*wrong.denied, other.id));
  CHECK(expired.refusal.value().code == ErrorCode::denied);
  CHECK(contains(expired.refusal->message, "expired at 1970-01-01T00:00:00Z"));
  CHECK(server.accepted.size() + server.heard + server.closed.size() == 0);
}

TEST_CASE("a caller with a key says nothing to a server without one") {
  const Key key = must(make_cluster_key());
  KeyedServer server({});
  const TestClient& client = server.connect(&key);
  server.until([&] { return client.denied && !server.closed.empty(); });
  CHECK(contains(*client.denied, "without a key"));
  CHECK(!client.connected);
  CHECK(server.heard == 0);
}

TEST_CASE("dropping a key ends the connections that depend on it, and no others") {
  const Key old = must(make_cluster_key());
  const Key fresh = must(make_cluster_key());
  const Key derived = must(derive_client_key(old, {}));
  KeyedServer server({old, fresh});
  const TestClient& first = server.connect(&old);
  const TestClient& second = server.connect(&derived);
  TestClient& third = server.connect(&fresh);
  server.until([&] { return server.heard == 3; });

  server.connections.replace_keys(KeyRing({fresh}));
  must(third.stream->send(transport::numbered(2)));
  server.until([&] { return first.closed && second.closed && server.heard == 4 && server.closed.size() == 2; });
  CHECK(server.closed.front() == "its key was dropped");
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
  KeyedServer server({must(make_cluster_key())}, {.time = std::chrono::milliseconds(1)});
  const TestClient& silent = server.connect(nullptr);
  server.until([&] { return silent.closed; });
  CHECK(server.closed.empty());
}

TEST_CASE("a server that is full of unfinished handshakes still admits a caller with a key") {
  const Key key = must(make_cluster_key());
  KeyedServer server({key}, {.count = 2, .time = kAmpleTime});
  const TestClient& oldest = server.connect(nullptr);
  const TestClient& newer = server.connect(nullptr);
  server.connect(&key);
  server.until([&] { return server.heard == 1 && oldest.closed; });
  CHECK(!newer.closed);

  bool stopped = false;
  server.connections.close_all([&] { stopped = true; });
  server.until([&] { return stopped && newer.closed; });
}

TEST_CASE("a flood from one network displaces only its own handshakes") {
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
