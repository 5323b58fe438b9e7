#pragma once

#include <map>
#include <string>

#include "tests/settings_of.h"
#include "tests/sim/host.h"

namespace khazana::sim {

using testing::settings_of;

/// A client of `host`, which runs on the machine of `at`. It pipelines, reconnects and retries by the same rules as the
/// library.
class Client final : public Node {
 public:
  Client(World& world, Network& network, const Host& host, const Host& at, std::string client_name);

  static constexpr const char* kNoAnswer = "the server did not answer";

  [[nodiscard]] Task<Reply::Body> call(Request::Body body);
  template <class RpcReply>
  [[nodiscard]] Task<RpcReply> ask(Request::Body request) {
    Reply::Body answer = co_await call(std::move(request));
    co_return std::move(std::get<RpcReply>(answer));
  }

  /// Of the next `ask`.
  [[nodiscard]] RequestId next_request() const { return {id_, next_number_}; }
  /// Drops its connection, and with it its sessions, as a client that dies does.
  void disconnect();

  Duration timeout = 30s;

 private:
  struct Pending {
    Request request;
    core::Future<Reply::Body> answer;
    Time progress;
    bool sent = false;  ///< On any connection.
  };

  void send(Pending& pending);
  void dial();
  void on_message(ConnectionId connection, Message message) override;
  void on_closed(ConnectionId connection) override;

  World& world_;
  Network& network_;
  std::string address_;
  ClientId id_;
  std::uint64_t next_number_ = 1;
  ConnectionId connection_ = ConnectionId::none;
  std::map<std::uint64_t, Pending> pending_;
  core::Timer redial_;
};

}  // namespace khazana::sim
