#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <ctime>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kclient/transport/descriptor.h"
#include "kserver/http/handler.h"
#include "kserver/http/request_parser.h"

namespace khazana::http {

/// One client's socket, and its requests, one at a time. It never waits. Belongs to the server's thread.
class Connection {
 public:
  using Clock = std::chrono::steady_clock;

  /// What the connections of a server share.
  struct Context {
    const Options options;
    Handler& handler;
    bool is_stopping = false;
    std::time_t date = 0;
    std::string date_text;
    std::array<char, 64 * limits::kKiB> read_buffer{};
  };

  /// `socket` does not block. Any thread may call `wake`, to ask for `advance`, until this is destroyed.
  Connection(Context& context, transport::Descriptor socket, std::string peer, std::function<void()> wake);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() { end_exchange(); }

  /// Takes the events of an edge-triggered epoll.
  void notice(std::uint32_t events);
  /// Does a bounded amount of work. True if there is more that needs no waiting.
  [[nodiscard]] bool advance();
  /// For when `deadline` has passed. It must then be advanced.
  void expire();

  [[nodiscard]] Clock::time_point deadline() const { return deadline_; }
  [[nodiscard]] const std::string& peer() const { return peer_; }
  [[nodiscard]] bool is_over() const { return state_ == State::over; }
  /// Whether a request is under way.
  [[nodiscard]] bool is_busy() const { return exchange_ || parser_.stage() != RequestParser::Stage::idle; }

 private:
  enum class State { reading, awaiting_reply, sending, lingering, over };

  // Each of these is false if it must wait.
  bool step();
  bool read_request();
  bool take_reply();
  bool send_body();
  bool receive();
  bool flush();

  void parse_input();
  void dispatch(std::optional<Refusal> refusal);
  void write_head();
  void queue_piece(std::string piece);
  void finish_reply();
  void break_off();
  void end_exchange();
  void allow(Duration time) { deadline_ = Clock::now() + time; }

  Context& context_;
  const transport::Descriptor socket_;
  const std::string peer_;
  const std::function<void()> wake_;
  State state_ = State::reading;
  Clock::time_point deadline_;

  bool may_have_input_ = true;
  bool peer_has_shut_ = false;  ///< The end of its stream is there to be read.
  bool input_ended_ = false;
  std::string input_;
  RequestParser parser_;

  std::shared_ptr<Exchange> exchange_;
  Reply reply_;
  bool keeps_alive_ = false;
  bool may_send_more_ = false;  ///< The client may not know yet that the connection is to end.
  bool is_chunked_ = false;
  std::optional<std::uint64_t> unqueued_bytes_;  ///< Of the body. Nothing until its end is known.
  std::uint64_t body_bytes_ = 0;

  std::string output_;     ///< It goes before `body_`.
  std::string piece_;      ///< What `body_` points into, unless that is `reply_`.
  std::string_view body_;  ///< What is still to be sent of it.
};

}  // namespace khazana::http
