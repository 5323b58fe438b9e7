#include "kclient/transport/stream.h"

#include <sys/resource.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <optional>
#include <utility>
#include <vector>

#include "kclient/transport/endpoint.h"
#include "kclient/transport/key_derivation.h"
#include "khazana/limits.h"
#include "kserver/net/listener.h"
#include "tests/cluster/scratch.h"
#include "tests/unit/net/run_until.h"

namespace khazana::transport {
namespace {

using Numbers = std::vector<std::uint64_t>;

/// One end of a connection, and all that it has heard.
struct End {
  StreamEvents events() {
    return {.on_message =
                [this](const schema::Message& message) {
                  heard.push_back(number_of(message));
                  after_message();
                },
            .on_closed = [this](const std::string& why) { closed = why; }};
  }
  void send(std::uint64_t number, std::size_t bytes = 0, Lane lane = Lane::control) {
    REQUIRE(stream->send(numbered(number, bytes), lane));
  }

  std::optional<Stream> stream;
  Numbers heard;
  std::optional<std::string> closed;
  Callback after_message = [] {};
};

/// A stream that is dialling a listener.
struct Pair {
  /// A test that makes one runs twice.
  explicit Pair(const Address& address = {.host = "127.0.0.1"})
      : listener(loop, address, [this](Descriptor socket) { accept(std::move(socket)); }) {
    SUBCASE("plain") {}
    SUBCASE("with TLS") { key = make_cluster_key().value(); }
    client.stream.emplace(loop, listener.address(), kAmpleTime, client.events(), key ? &*key : nullptr);
  }

  void accept(Descriptor socket) {
    if (key) {
      server.stream.emplace(loop, std::move(socket), kAmpleTime, server.events(),
                            [this](std::string_view) { return preshared_key(*key); });
    } else {
      server.stream.emplace(loop, std::move(socket), server.events());
    }
  }

  std::optional<Key> key;
  Loop loop;
  End client;
  End server;
  net::Listener listener;
};

/// A stream whose other end is a bare socket.
struct Bare {
  Bare() {
    std::array<int, 2> sockets{};
    REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM, 0, sockets.data()) == 0);
    end.stream.emplace(loop, Descriptor(sockets[0]), end.events());
    other = Descriptor(sockets[1]);
  }
  void feed(std::string_view bytes) const { REQUIRE(::write(other.get(), bytes.data(), bytes.size()) == bytes.size()); }

  Loop loop;
  End end;
  Descriptor other;
};

TEST_CASE("messages sent before connecting arrive in order, by number, host name or long path") {
  const testing::Scratch scratch;
  const std::filesystem::path deep = scratch.path(std::string(200, 'd'));
  std::filesystem::create_directory(deep);
  std::ofstream(deep / "kserver.sock") << "left by a crash";

  for (const Address& address :
       {Address{.host = "127.0.0.1"}, Address{.host = "localhost"}, Address{.path = deep / "kserver.sock"}}) {
    Pair pair(address);
    CHECK(std::filesystem::is_socket(deep / "kserver.sock") == address.is_unix());
    pair.client.send(1);
    pair.client.send(2, 3 * limits::kMiB);
    pair.client.send(3);
    run_until(pair.loop, [&] { return pair.server.heard.size() == 3; });
    CHECK(pair.server.heard == Numbers{1, 2, 3});
    CHECK(pair.client.stream->queued_bytes() == 0);
  }
  CHECK(std::filesystem::is_empty(deep));
}

TEST_CASE("dialling where no one listens ends in on_closed") {
  const testing::Scratch scratch;
  Loop loop;
  End end;
  end.stream.emplace(loop, Address{.path = scratch.path("missing")}, kAmpleTime, end.events());
  CHECK(!end.closed);
  run_until(loop, [&] { return end.closed.has_value(); });
  CHECK(end.closed == error_text(ENOENT));
}

TEST_CASE("dialling a listener that never answers gives up at the deadline") {
  const Endpoint endpoint = std::move(resolve({.host = "127.0.0.1"}).value().front());
  const Descriptor deaf = endpoint.open_socket();
  sockaddr_in bound{};
  socklen_t length = sizeof bound;
  REQUIRE(::bind(deaf.get(), endpoint.raw(), endpoint.length()) == 0);
  REQUIRE(::getsockname(deaf.get(), reinterpret_cast<sockaddr*>(&bound), &length) == 0);
  const Address address{.host = "127.0.0.1", .port = ntohs(bound.sin_port)};
  Loop loop;
  End end;

  end.stream.emplace(loop, address, kAmpleTime, end.events());
  run_until(loop, [&] { return end.closed.has_value(); });
  CHECK(std::exchange(end.closed, {}) == error_text(ECONNREFUSED));

  // One connection fills a queue of length 0, and the kernel then drops the packets of the next.
  REQUIRE(::listen(deaf.get(), 0) == 0);
  bool queue_full = false;
  ReadinessWatch watch(loop, deaf, [&](Readiness) { queue_full = true; });
  watch.want({.read = true});
  const Stream first(loop, address, kAmpleTime, {});
  run_until(loop, [&] { return queue_full; });
  end.stream.emplace(loop, address, std::chrono::milliseconds(20), end.events());
  run_until(loop, [&] { return end.closed.has_value(); });
  CHECK(end.closed == "no answer within 20ms");
}

TEST_CASE_FIXTURE(Pair, "a control message overtakes queued bulk, which keeps its order") {
  server.after_message = [&] {
    if (server.heard.size() == 1) {
      client.send(0);
    }
  };
  for (std::uint64_t number = 1; number <= 200; ++number) {
    client.send(number, 256 * limits::kKiB, Lane::bulk);
  }
  run_until(loop, [&] { return server.heard.size() == 201; });
  CHECK(std::ranges::find(server.heard, 0) - server.heard.begin() < 100);
  std::erase(server.heard, 0);
  CHECK(std::ranges::is_sorted(server.heard));
}

TEST_CASE_FIXTURE(Pair, "a pause holds back even messages that have arrived") {
  server.after_message = [&] { server.stream->pause(); };
  client.send(1);
  client.send(2);
  run_until(loop, [&] { return !server.heard.empty(); });
  server.send(9);
  run_until(loop, [&] { return !client.heard.empty(); });
  CHECK(server.heard == Numbers{1});

  server.stream->resume();
  run_until(loop, [&] { return server.heard.size() == 2; });
  CHECK(server.heard == Numbers{1, 2});
}

TEST_CASE_FIXTURE(Pair, "finishing delivers what was queued, even to an end that is still sending") {
  client.send(1, 8 * limits::kMiB);
  run_until(loop, [&] { return server.stream.has_value(); });
  server.send(2, 8 * limits::kMiB);
  server.stream->finish(kAmpleTime);
  run_until(loop, [&] { return client.closed && server.closed; });
  CHECK(client.heard == Numbers{2});
  CHECK(server.heard.empty());
}

TEST_CASE_FIXTURE(Bare, "finishing gives up on an end that does not read") {
  end.send(1, 8 * limits::kMiB);
  end.stream->finish(std::chrono::milliseconds(1));
  run_until(loop, [&] { return end.closed.has_value(); });
  CHECK(end.stream->queued_bytes() == 0);
}

TEST_CASE_FIXTURE(Pair, "a stream may be destroyed by its own event") {
  server.after_message = [&] { server.stream.reset(); };
  client.send(1);
  client.send(2);
  run_until(loop, [&] { return client.closed.has_value(); });
  CHECK(server.heard == Numbers{1});
  CHECK(!server.closed);
}

TEST_CASE_FIXTURE(Bare, "writing to an end that has gone raises no signal, and its last words are heard") {
  schema::Bytes frame;
  REQUIRE(schema::append_frame(numbered(7), frame));
  feed(frame);
  other = Descriptor();
  end.send(1);
  run_until(loop, [&] { return end.closed.has_value(); });
  CHECK(end.heard == Numbers{7});
}

TEST_CASE_FIXTURE(Bare, "a malformed or oversized frame closes the connection, with the reason") {
  SUBCASE("another protocol") { feed("GET / HTTP/1.1\r\n\r\n"); }
  SUBCASE("a huge length") { feed("KHZN\xf8\xff\xff\xff"); }
  run_until(loop, [&] { return end.closed.has_value(); });
  CHECK(!end.closed->empty());
  char byte = 0;
  CHECK(::read(other.get(), &byte, 1) == 0);
}

TEST_CASE("a listener with no descriptor to spare accepts once it has one") {
  Loop loop;
  int accepted = 0;
  const net::Listener listener(loop, {.host = "127.0.0.1"}, [&](Descriptor) { ++accepted; });
  const Endpoint endpoint = std::move(resolve(listener.address()).value().front());
  const Descriptor caller(::socket(AF_INET, SOCK_STREAM, 0));
  REQUIRE(::connect(caller.get(), endpoint.raw(), endpoint.length()) == 0);

  rlimit files{};
  REQUIRE(::getrlimit(RLIMIT_NOFILE, &files) == 0);
  const rlimit none{.rlim_cur = 0, .rlim_max = files.rlim_max};
  REQUIRE(::setrlimit(RLIMIT_NOFILE, &none) == 0);
  int turns = 0;
  run_until(loop, [&] { return ++turns > 3; });
  REQUIRE(::setrlimit(RLIMIT_NOFILE, &files) == 0);
  CHECK(accepted == 0);

  run_until(loop, [&] { return accepted == 1; });
}

TEST_CASE_FIXTURE(Pair, "a port that is taken is reported") {
  CHECK_THROWS_AS(net::Listener(loop, listener.address(), {}), std::runtime_error);
}

}  // namespace
}  // namespace khazana::transport
