#pragma once

/// One HTTP connection: reads each request, passes it to the handler, and sends the reply.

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

/// Handles one request at a time, and never blocks. Belongs to the server's thread.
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

  /// `socket` must be non-blocking. Until the connection is destroyed, any thread may call `wake` to ask for an
  /// `advance`.
  Connection(Context& context, transport::Descriptor socket, std::string peer, std::function<void()> wake);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() { end_exchange(); }

  /// Records the events reported by an edge-triggered epoll.
  void notice(std::uint32_t events);
  /// Does a bounded amount of work. Returns true if more can be done without waiting.
  [[nodiscard]] bool advance();
  /// Call it when `deadline` has passed, and then call `advance`.
  void expire();

  [[nodiscard]] Clock::time_point deadline() const { return deadline_; }
  [[nodiscard]] const std::string& peer() const { return peer_; }
  [[nodiscard]] bool is_over() const { return state_ == State::over; }
  /// Whether a request is under way.
  [[nodiscard]] bool is_busy() const { return exchange_ || parser_.stage() != RequestParser::Stage::idle; }

 private:
  enum class State { reading, awaiting_reply, sending, lingering, over };

  // Each of these returns false if it must wait.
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
  void abort_reply();
  void end_exchange();
  void set_timeout(Duration time) { deadline_ = Clock::now() + time; }

  Context& context_;
  const transport::Descriptor socket_;
  const std::string peer_;
  const std::function<void()> wake_;
  State state_ = State::reading;
  Clock::time_point deadline_;

  bool may_have_input_ = true;
  bool peer_has_shut_ = false;  ///< The client has shut down its side, so the end of the stream can be read.
  bool input_ended_ = false;
  std::string input_;
  RequestParser parser_;

  std::shared_ptr<Exchange> exchange_;
  Reply reply_;
  bool keeps_alive_ = false;
  bool may_send_more_ = false;  ///< The client may not know yet that the connection will close.
  bool is_chunked_ = false;
  /// How much of the body has yet to be queued. Empty while its length is unknown.
  std::optional<std::uint64_t> unqueued_bytes_;
  std::uint64_t body_bytes_ = 0;

  std::string output_;     ///< Sent before `body_`.
  std::string piece_;      ///< The storage for `body_`, unless that points into `reply_`.
  std::string_view body_;  ///< The unsent part of the body, or of its current piece.
};

}  // namespace khazana::http
