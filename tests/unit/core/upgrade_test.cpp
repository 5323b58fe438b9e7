// Servers and clients of different releases. A proxy edits real frames, so that one end looks earlier or later.

#include <algorithm>
#include <functional>
#include <map>
#include <utility>

#include "kserver/core/storage/store_key.h"
#include "schema/features.h"
#include "tests/sim/writes.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

constexpr Unrecognized kLaterKind{200};

/// Stands between "home" and the servers that dial it. It restarts `caller`, so that its link passes through.
class ReleaseProxy final : public Node {
 public:
  /// Gives the messages to deliver in place of one.
  using Rewrite = std::function<std::vector<Message>(Message)>;

  ReleaseProxy(Story& story, std::string_view caller, Rewrite rewrite)
      : Node("proxy", story["home"].host.machine),
        network_(story.network),
        behind_(story["home"].host.socket()),
        rewrite_(std::move(rewrite)) {
    network_.listen(story["home"].host.options.address, *this);
    story[caller].host.behind_nat = true;
    story.restart(caller);
    story.wait(5s);
  }
  ReleaseProxy(const ReleaseProxy&) = delete;
  ReleaseProxy& operator=(const ReleaseProxy&) = delete;
  ~ReleaseProxy() override { network_.remove(*this, Exit::clean); }

  int closes = 0;

 private:
  void on_accepted(ConnectionId connection) override {
    const ConnectionId onward = network_.connect(*this, behind_);
    other_end_[connection] = onward;
    other_end_[onward] = connection;
  }
  void on_message(ConnectionId connection, Message message) override {
    for (const Message& each : rewrite_(std::move(message))) {
      network_.send(other_end_.at(connection), each, core::Lane::control);
    }
  }
  void on_closed(ConnectionId connection) override {
    ++closes;
    network_.close(other_end_.at(connection));
  }

  Network& network_;
  std::string behind_;
  Rewrite rewrite_;
  std::map<ConnectionId, ConnectionId> other_end_;
};

/// A client that sends whatever it is told to, and keeps all that it gets.
class BareClient final : public Node {
 public:
  BareClient(Story& story, const ClientHello& hello)
      : Node("bare", story["home"].host.machine),
        story_(story),
        connection_(story.network.connect(*this, story["home"].host.socket())) {
    say(hello);
  }
  BareClient(const BareClient&) = delete;
  BareClient& operator=(const BareClient&) = delete;
  ~BareClient() override { story_.network.remove(*this, Exit::clean); }

  void say(const Message& message) {
    story_.network.send(connection_, message, core::Lane::control);
    story_.wait(100ms);
  }
  Reply::Body ask(Request::Body body, bool retry = false) {
    say(Request{.number = ++number_, .timeout = 1s, .retry = retry, .body = std::move(body)});
    REQUIRE_FALSE(heard.empty());
    const Reply& reply = std::get<Reply>(heard.back());
    REQUIRE(reply.number == number_);
    return reply.body;
  }

  std::vector<Message> heard;

 private:
  void on_message(ConnectionId /*connection*/, Message message) override { heard.push_back(std::move(message)); }
  void on_closed(ConnectionId /*connection*/) override {}

  Story& story_;
  ConnectionId connection_;
  std::uint64_t number_ = 0;
};

/// The region message of this kind in `message`, or null.
template <class Rpc>
Rpc* rpc_in(Message& message) {
  auto* for_region = std::get_if<peer::RegionMessage>(&message);
  return for_region != nullptr ? std::get_if<Rpc>(&for_region->body) : nullptr;
}

/// Removes all that the first release neither sends nor passes on.
std::vector<Message> as_first_release(Message message) {
  if (auto* hello = std::get_if<ServerHello>(&message)) {
    hello->features.clear();
    hello->server.version.clear();
  } else if (auto* gossip = std::get_if<peer::Gossip>(&message)) {
    std::ranges::for_each(gossip->peers, [](PeerInfo& peer) { peer.version.clear(); });
  } else if (auto* reply = rpc_in<peer::RpcReply>(message)) {
    if (auto* error = std::get_if<Error>(&reply->body)) {
      *error = {error->code, error->message, error->no_room};
    }
  }
  return {std::move(message)};
}

std::string version_seen_by(User& user, std::string_view server) {
  const std::vector<reply::Peer> peers = user.status().peers;
  const auto found = std::ranges::find(peers, server, &reply::Peer::name);
  REQUIRE(found != peers.end());
  return found->version;
}

std::size_t skips_logged_by(const Host& host) {
  return std::ranges::count_if(host.warnings(), [](const std::string& line) { return line.starts_with("skipped a"); });
}

TEST_CASE("only a client that can skip unknown messages is welcomed") {
  Story story({"home"});
  BareClient released(story, {.client = ClientId{1}});
  BareClient later(story, {.client = ClientId{2}, .features = {"teleportation", "unknown-messages"}});

  CHECK(released.heard.empty());
  REQUIRE(later.heard.size() == 1);
  CHECK(std::get<Welcome>(later.heard.front()).version == software_version());
  CHECK(std::get<Welcome>(later.heard.front()).features == own_features());
}

TEST_CASE("an unknown request gets an error, and its client is still served") {
  Story story({"home"});
  SUBCASE("with the cluster key") {}
  SUBCASE("with a client key") { story["home"].host.access = {.trusted = false}; }
  BareClient client(story, {.client = ClientId{1}});

  const auto first = std::get<Error>(client.ask(kLaterKind));
  CHECK(first.code == ErrorCode::invalid);
  CHECK(first.reason == Reason::unsupported);

  // Before its connection broke, it may have been talking to a later release.
  const auto retried = std::get<Error>(client.ask(kLaterKind, true));
  CHECK(retried.code == ErrorCode::unknown);
  CHECK(retried.reason == Reason::unsupported);

  client.say(kLaterKind);
  CHECK(std::holds_alternative<reply::Stat>(client.ask(request::Look{})));
  CHECK(skips_logged_by(story["home"].host) == 1);
}

TEST_CASE("a copy that is sent both a summary and commits in one batch joins again") {
  Story story({"home", "edge"});
  story["home"].create("/file", "policy=lww");
  story["home"].put("/file", "content");
  int spoiled = 0;
  bool spoils = false;
  const ReleaseProxy proxy(story, "edge", [&](Message message) -> std::vector<Message> {
    auto* batch = rpc_in<peer::CommitBatch>(message);
    if (batch != nullptr && batch->summary && std::exchange(spoils, false)) {
      batch->commits.push_back({.version = {.number = 99}});
      ++spoiled;
    }
    return {std::move(message)};
  });

  spoils = true;
  CHECK(story["edge"].get("/file") == "content");
  CHECK(spoiled == 1);
}

TEST_CASE("a link works as usual with unknown messages between all the others, and logs them once a minute") {
  Story story({"home", "edge"});
  const Kid file = story["home"].create("/file", "policy=strict");
  story["home"].create("/log", "policy=append");
  const Bytes large(900'000, 'x');
  const ReleaseProxy proxy(story, "edge", [&](Message message) -> std::vector<Message> {
    if (std::holds_alternative<ServerHello>(message)) {
      return {std::move(message)};
    }
    return {kLaterKind, peer::RegionMessage{file, kLaterKind}, std::move(message)};
  });

  story["edge"].put("/file", large);
  CHECK((story["home"].get("/file") == large));
  story["edge"].append("/log", "one");
  story["edge"].append("/log", "two");
  story.settle("/log");
  CHECK(story["home"].records("/log") == Lines{"one", "two"});

  // The lease is still renewed, so a read stays local.
  story["home"].put("/file", "small");
  CHECK(story["edge"].get("/file") == "small");
  story.wait(90s);
  CHECK(story.time_of([&] { story["edge"].get("/file"); }) < 50ms);
  CHECK(proxy.closes == 0);
  CHECK(skips_logged_by(story["home"].host) == 2);
  CHECK(skips_logged_by(story["edge"].host) == 2);
}

TEST_CASE("a server answers an unknown request from a peer, and the write is not applied") {
  Story story({"home", "edge"});
  story["home"].create("/file", "policy=strict");
  story["home"].put("/file", "old");
  const ReleaseProxy proxy(story, "edge", [](Message message) -> std::vector<Message> {
    if (auto* request = rpc_in<peer::RpcRequest>(message);
        request != nullptr && std::holds_alternative<peer::Submit>(request->body)) {
      request->body = kLaterKind;
    }
    return {std::move(message)};
  });

  const Result<reply::Written> written = story["edge"].try_put("/file", "new");
  REQUIRE(code_of(written) == ErrorCode::invalid);
  CHECK(written.error().reason == Reason::unsupported);
  CHECK(story["edge"].get("/file") == "old");
  CHECK(proxy.closes == 0);
}

TEST_CASE("a reply that a server cannot read leaves the outcome of a write unknown") {
  Story story({"home", "edge"});
  story["home"].create("/file", "policy=strict");
  bool is_later = false;
  const ReleaseProxy proxy(story, "edge", [&](Message message) -> std::vector<Message> {
    if (auto* reply = rpc_in<peer::RpcReply>(message); reply != nullptr && is_later) {
      reply->body = kLaterKind;
    }
    return {std::move(message)};
  });
  story["edge"].put("/file", "old");
  is_later = true;

  const Result<reply::Written> written = story["edge"].try_put("/file", "new");
  REQUIRE(code_of(written) == ErrorCode::unknown);
  CHECK(written.error().reason == Reason::unsupported);
  CHECK(story["home"].get("/file") == "new");
  CHECK(proxy.closes == 0);
}

TEST_CASE("status shows each server's version, and remembers that of one that is down") {
  Story story({"home", "edge", "far"});
  CHECK(story["home"].status().version == software_version());
  CHECK(version_seen_by(story["edge"], "far") == software_version());

  story["far"].host.crash();
  story.restart("edge");
  CHECK(version_seen_by(story["edge"], "far") == software_version());
}

TEST_CASE("a server that goes back to the first release has no version") {
  Story story({"home", "edge"});
  const ReleaseProxy proxy(story, "edge", as_first_release);

  CHECK(version_seen_by(story["home"], "edge").empty());
}

TEST_CASE("a version that gossip dropped is learned from the server itself") {
  Story story({"home", "edge", "far"});
  const std::size_t edge = story["edge"].host.machine;
  const std::size_t far = story["far"].host.machine;
  story.network.cut(edge, far);
  story.network.cut(far, edge);
  const ReleaseProxy proxy(story, "edge", as_first_release);
  story.restart("far");
  story.wait(5s);
  REQUIRE(version_seen_by(story["edge"], "far").empty());

  story.heal();
  story.wait(15s);
  CHECK(version_seen_by(story["edge"], "far") == software_version());
}

TEST_CASE("damage that a home of the first release cannot hand on is still named at the new home") {
  Story story({"home", "edge"});
  story["home"].put("/file", Bytes(2000, 'x'));
  Disk& disk = story["home"].host.disk;
  disk.damage(disk.keys(core::StoreKey(core::Table::body).bytes()).at(0));
  const ReleaseProxy proxy(story, "edge", [](Message message) {
    if (auto* request = rpc_in<peer::RpcRequest>(message)) {
      if (auto* fetch = std::get_if<peer::FetchHandoverState>(&request->body)) {
        fetch->spare.reset();
      } else if (auto* spare = std::get_if<peer::FetchSpare>(&request->body)) {
        spare->or_damaged = false;
      }
    }
    return as_first_release(std::move(message));
  });

  CHECK(story["edge"].rehome("/file").missing_bytes == 2000);
  story.wait(5s);
  CHECK(std::ranges::count(story["edge"].status().problems, "damage", &reply::Problem::kind) == 1);
  const Result<reply::Data> read = story["edge"].try_get("/file");
  REQUIRE_FALSE(read);
  CHECK(read.error().reason == Reason::damaged);
  CHECK(read.error().message == "its stored data was damaged at its former home, home");
}

TEST_CASE("a takeover is refused if a peer has announced a term that none can follow") {
  Story story({"home", "edge"});
  const Kid file = story["home"].create("/file");
  const peer::TermAnnouncement last{{.forced = UINT32_MAX, .home = ServerId{1}}};
  bool announced = false;
  const ReleaseProxy proxy(story, "edge", [&](Message message) -> std::vector<Message> {
    if (!std::holds_alternative<peer::Ping>(message) || announced) {
      return {std::move(message)};
    }
    return {std::move(message), peer::RegionMessage{file, last}};
  });
  announced = true;

  const Result<reply::Rehomed> taken = story["home"].try_rehome("kid:" + to_string(file), true);
  REQUIRE(code_of(taken) == ErrorCode::failed);
  CHECK(taken.error().reason == Reason::protocol_error);
  CHECK(story["home"].host.is_up());
}

TEST_CASE("a server of the first release gets whole messages, paced, and no heartbeat that hides a backlog") {
  Story story({"home", "edge"});
  story.set_bandwidth("home", "edge", 125'000);
  story["home"].create("/log", "policy=append");
  story["home"].create("/site", "policy=trip delta=1s partition=refuse", RegionKind::bundle);
  story["home"].put("/site/marker", "old");
  const ReleaseProxy proxy(story, "edge", [](Message message) {
    CHECK_FALSE(std::holds_alternative<peer::Fragment>(message));
    if (auto* pong = std::get_if<peer::Pong>(&message)) {
      std::ranges::for_each(pong->renewals, [](peer::Renewal& renewal) { renewal.lag = {}; });
    }
    return as_first_release(std::move(message));
  });
  const Duration alone = story.time_small_write("edge", "home");

  for (int i = 0; i < 300; ++i) {
    story["edge"].append("/log", Bytes(4000, 'x'));
  }
  const auto has_arrived = [&] { return must(story["home"].try_get("/log", {0, 1})).stat.info.size == 300 * 4000; };
  CHECK(story.slowdown_until("edge", alone, has_arrived) <= 3);

  REQUIRE(story["edge"].get("/site/marker") == "old");
  must(story["home"].ask<reply::Written>(put_many_objects(target("/site"), "o", 3000)));
  story["home"].put("/site/marker", "new");
  story.wait(1s);
  CHECK(story["edge"].get("/site/marker") == "new");
}

TEST_CASE("fragments that do not make a message close the link") {
  Story story({"home", "edge"});
  Bytes bytes = "not a frame";
  SUBCASE("garbage") {}
  SUBCASE("nothing") { bytes.clear(); }
  SUBCASE("two messages") {
    bytes.clear();
    must(append_frame(peer::Gossip{}, bytes));
    must(append_frame(peer::Gossip{}, bytes));
  }
  bool is_armed = false;
  const ReleaseProxy proxy(story, "edge", [&](Message message) -> std::vector<Message> {
    if (std::exchange(is_armed, false)) {
      return {peer::Fragment{.id = 1, .bytes = bytes}};
    }
    return {std::move(message)};
  });
  const int closes = proxy.closes;
  is_armed = true;
  story.wait(2s);

  CHECK(proxy.closes > closes);
  story["edge"].put("/file", "served");
}

TEST_CASE("an error from the first release keeps its words") {
  Story story({"home", "edge"});
  story["home"].create("/file", "policy=strict");
  const ReleaseProxy proxy(story, "edge", [](Message message) {
    if (auto* reply = rpc_in<peer::RpcReply>(message);
        reply != nullptr && std::holds_alternative<peer::Reached>(reply->body)) {
      reply->body = Error{ErrorCode::unknown, "outcome unknown: it may have reached the home that was replaced"};
    }
    return as_first_release(std::move(message));
  });

  const Result<reply::Written> written = story["edge"].try_put("/file", "new");
  REQUIRE(code_of(written) == ErrorCode::unknown);
  CHECK(written.error().message == "outcome unknown: it may have reached the home that was replaced");
}

}  // namespace
}  // namespace khazana::sim
