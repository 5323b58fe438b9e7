#include <linux/filter.h>
#include <sys/socket.h>

#include <set>

#include "kserver/net/connections.h"
#include "kserver/net/listener.h"
#include "tests/unit/net/run_until.h"

namespace khazana::net {
namespace {

/// Connections that allow a short silence, and callers that are bare sockets and never read.
struct Callers {
  struct Caller {
    transport::Descriptor socket;
    ConnectionId id = ConnectionId::none;

    /// From now on its machine hears nothing, and so answers nothing.
    void vanish() const {
      sock_filter drop_all{.code = BPF_RET | BPF_K};
      const sock_fprog program{1, &drop_all};
      REQUIRE(::setsockopt(socket.get(), SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0);
    }
  };

  Caller call() {
    const transport::Endpoint endpoint = transport::resolve(listener.address()).value().front();
    Caller caller{transport::Descriptor(::socket(AF_INET, SOCK_STREAM, 0))};
    REQUIRE(::connect(caller.socket.get(), endpoint.raw(), endpoint.length()) == 0);
    schema::Bytes hello;
    REQUIRE(schema::append_frame(schema::ClientHello{}, hello));
    REQUIRE(write_all(caller.socket, hello));
    run_until(loop, [&] { return greeted != ConnectionId::none; });
    caller.id = std::exchange(greeted, ConnectionId::none);
    return caller;
  }

  void send(const Caller& caller, std::size_t bytes) {
    connections.send(caller.id, transport::numbered(1, bytes), core::Lane::control);
  }

  /// It sleeps, where run_until would spin.
  void wait_until_closed(std::size_t count) {
    transport::Timer deadline(loop, [] { FAIL("a caller that vanished is still there"); });
    deadline.start(transport::kAmpleTime);
    while (closed.size() < count) {
      loop.run();
    }
  }

  ConnectionId greeted = ConnectionId::none;
  std::set<ConnectionId> closed;
  std::uint64_t held_bytes = 0;
  transport::Loop loop;
  Connections connections{loop,
                          {.on_accepted = [](ConnectionId, const core::Permissions&) {},
                           .on_message = [this](ConnectionId id, const schema::Message&) { greeted = id; },
                           .on_closed =
                               [this](ConnectionId id, std::string_view) {
                                 closed.insert(id);
                                 loop.stop();
                               },
                           .held_bytes = [this](ConnectionId) { return held_bytes; },
                           .backlog_bytes = [] { return 0; }},
                          {},
                          {},
                          std::chrono::seconds(3)};
  Listener listener{
      loop, {.host = "127.0.0.1"}, [this](transport::Descriptor socket) { connections.accept_tcp(std::move(socket)); }};
};

TEST_CASE_FIXTURE(Callers, "a caller whose machine vanishes is dropped, and one that only stops is not") {
  const Caller stopped = call();
  const Caller stopped_with_full_window = call();
  send(stopped_with_full_window, 32 * limits::kMiB);

  const Caller idle = call();
  const Caller owed_a_reply = call();
  const Caller downloading = call();
  held_bytes = Connections::kOutputBytes;
  const Caller not_being_read = call();
  for (const Caller* caller : {&idle, &owed_a_reply, &downloading, &not_being_read}) {
    caller->vanish();
  }
  send(owed_a_reply, 10);
  send(downloading, 32 * limits::kMiB);
  wait_until_closed(4);

  // By the time that this one is dropped, the first two have been stopped for twice the silence.
  const Caller last = call();
  last.vanish();
  wait_until_closed(5);
  CHECK(closed == std::set{idle.id, owed_a_reply.id, downloading.id, not_being_read.id, last.id});
}

}  // namespace
}  // namespace khazana::net
