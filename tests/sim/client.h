#pragma once

/// A client in the simulation. It runs the library's own protocol code (kclient/protocol) on the simulated network and
/// clock, so every decision to retry, reconnect or give up is the one that a real program would get.

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "kclient/protocol/channel.h"
#include "kclient/protocol/session_queue.h"
#include "tests/settings_of.h"
#include "tests/sim/host.h"

namespace khazana::sim {

using testing::settings_of;

/// A client of `host`, which runs on the machine of `at`.
class Client final : public Node, private kclient::Driver {
 public:
  Client(World& world, Network& network, const Host& host, const Host& at, std::string client_name);
  ~Client() override;

  /// Destroying the task does not withdraw the request, since a program cannot either.
  [[nodiscard]] Task<Reply::Body> call(Request::Body body);
  template <class Answer>
  [[nodiscard]] Task<Answer> ask(Request::Body request) {
    Reply::Body answer = co_await call(std::move(request));
    co_return std::move(std::get<Answer>(answer));
  }

  /// The id of the request that the next `call` makes.
  [[nodiscard]] RequestId next_request() const { return channel_->next_request(); }
  /// Breaks its connection, which ends its sessions. Calls that a task still waits for are retried as usual. If there
  /// are only calls that no task waits for, the program has died, and a new one with a new id takes its place.
  void disconnect();

  /// For code that runs another part of the library on this client. It is replaced when the program dies.
  [[nodiscard]] std::shared_ptr<kclient::Channel> channel();

  /// Takes effect with the next call, for the unanswered ones too.
  Duration timeout = 30s;
  /// Whether the requests of the sessions that it opens go through the library's SessionQueue, which keeps an idle
  /// session alive and refuses to use one that has ended. Otherwise they reach the server exactly as they are given.
  bool uses_session_queue = false;

 private:
  void start_program();
  void submit(Request::Body body, kclient::ReplyHandler done);
  /// Returns false, and leaves its arguments alone, unless `body` is for a session that has a queue.
  bool submit_to_queue(Request::Body& body, kclient::ReplyHandler& done);
  void flush();
  void on_connection_ended(const std::string& why);

  void on_message(ConnectionId connection, Message message) override;
  void on_closed(ConnectionId connection) override;

  Time now() override { return world_.now(); }
  void dial(Duration dial_timeout) override;
  void hang_up() override;
  Status send(const Message& message) override;
  [[nodiscard]] std::size_t queued_bytes() const override { return 0; }
  void schedule_flush() override { flush_.set(world_.now()); }
  void start_timer(Timer timer, Duration delay) override;
  void run_after(Duration delay, Urgency urgency, std::function<void()> work) override;
  [[nodiscard]] bool is_inherited() const override { return false; }

  World& world_;
  Network& network_;
  const Host& host_;
  ConnectionId connection_ = ConnectionId::none;
  bool accepted_ = false;  ///< The server was listening when this connection was dialled.
  std::uint64_t awaited_calls_ = 0;
  core::Timer flush_;
  core::Timer redial_;
  core::Timer deadline_;
  core::Timer dial_deadline_;
  std::shared_ptr<kclient::Channel> channel_;
  std::map<SessionId, std::shared_ptr<kclient::SessionQueue>> sessions_;
};

}  // namespace khazana::sim
