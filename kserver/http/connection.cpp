#include "kserver/http/connection.h"

#include <fmt/format.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <iterator>
#include <utility>

#include "kserver/http/date.h"
#include "kserver/http/url.h"
#include "schema/require.h"

namespace khazana::http {
namespace {

using Stage = RequestParser::Stage;

/// Keeps a client that never pauses from starving the others.
constexpr int kStepsPerTurn = 16;
/// Closing a socket with unread input resets it, which can destroy a reply that the client has yet to read.
constexpr Duration kLingerTime = std::chrono::seconds(2);

std::optional<Refusal> resolve_target(Request& request, const RequestLimits& limits) {
  std::optional<Target> target = parse_target(request.uri);
  if (!target) {
    return Refusal{kBadRequest, "the target must be a path, without \"..\", %00, a bad escape or a fragment"};
  }
  if (target->path.size() > limits.path_bytes) {
    return Refusal{kUriTooLong, fmt::format("the path is past the limit of {} bytes", limits.path_bytes)};
  }
  request.path = std::move(target->path);
  request.query = std::move(target->query);
  return std::nullopt;
}

bool is_one_line(std::string_view text) {
  return std::ranges::none_of(text, [](char each) { return each == '\r' || each == '\n' || each == '\0'; });
}

void append_header(std::string& head, std::string_view name, std::string_view value) {
  head.append(name).append(": ").append(value).append("\r\n");
}

}  // namespace

Connection::Connection(Context& context, transport::Descriptor socket, std::string peer, std::function<void()> wake)
    : context_(context),
      socket_(std::move(socket)),
      peer_(std::move(peer)),
      wake_(std::move(wake)),
      parser_(context.options.request) {
  set_timeout(context_.options.idle_time);
}

void Connection::notice(std::uint32_t events) {
  may_have_input_ = may_have_input_ || (events & (EPOLLIN | EPOLLRDHUP)) != 0;
  peer_has_shut_ = peer_has_shut_ || (events & EPOLLRDHUP) != 0;
  // A client that has only shut down its sending side still gets its replies.
  if ((events & EPOLLERR) != 0 || ((events & EPOLLHUP) != 0 && state_ != State::lingering)) {
    state_ = State::over;
  }
}

bool Connection::advance() {
  for (int steps = 0; steps < kStepsPerTurn; ++steps) {
    if (!step()) {
      return false;
    }
  }
  return true;
}

void Connection::expire() {
  if (state_ == State::reading && is_busy()) {
    dispatch(Refusal{kRequestTimeout,
                     "the request did not come within the limit of " + format_duration(context_.options.idle_time)});
  } else if (state_ == State::sending) {
    // Try to send first: epoll reports nothing until a third of the socket's buffer is free, and a slow client may have
    // read less than that.
    if (const Clock::time_point passed = deadline_; !flush() && deadline_ == passed) {
      abort_reply();
    }
  } else {
    state_ = State::over;
  }
}

bool Connection::step() {
  switch (state_) {
    case State::reading:
      return flush() && read_request();
    case State::awaiting_reply:
      return take_reply();
    case State::sending:
      return flush() && send_body();
    case State::lingering:
      input_.clear();
      state_ = input_ended_ ? State::over : state_;
      return receive();
    case State::over:
      break;
  }
  return false;
}

bool Connection::read_request() {
  if (!input_.empty()) {
    parse_input();
  }
  if (parser_.refusal() || parser_.stage() == Stage::whole) {
    dispatch(parser_.refusal());
  } else if (input_ended_ && is_busy()) {
    dispatch(Refusal{kBadRequest, "the request was cut short"});
  } else if (input_ended_) {
    state_ = State::over;
  } else if (output_.empty()) {
    return receive();
  }
  return true;
}

void Connection::parse_input() {
  const Stage before = parser_.stage();
  const std::size_t used = parser_.feed(input_);
  input_.erase(0, used);
  const Stage after = parser_.stage();
  // The request line and headers share one deadline, so that a client cannot trickle them in forever.
  if (after != before || (after == Stage::body && used > 0)) {
    set_timeout(context_.options.idle_time);
  }
  const Request& request = parser_.request();
  if (after == Stage::body && before != Stage::body && !parser_.refusal() && request.version != "HTTP/1.0" &&
      equal_ignoring_case(request.header("Expect").value_or(""), "100-continue")) {
    output_ = "HTTP/1.1 100 Continue\r\n\r\n";
  }
}

void Connection::dispatch(std::optional<Refusal> refusal) {
  may_send_more_ = refusal || parser_.keeps_alive();
  keeps_alive_ = !refusal && parser_.keeps_alive() && context_.options.keeps_alive;
  Request request = std::move(parser_.request());
  parser_.reset();
  request.client = peer_;
  request.received = std::chrono::system_clock::now();
  if (!refusal) {
    refusal = resolve_target(request, context_.options.request);
  }
  context_.handler.on_arrival(request);
  exchange_ = std::make_shared<Exchange>(std::move(request));
  state_ = State::awaiting_reply;
  deadline_ = Clock::time_point::max();
  if (refusal) {
    const auto& [status, cause] = *refusal;
    exchange_->answer(text_reply(status, fmt::format("{} {}: {}\n", status, reason_phrase(status), cause)));
  } else {
    context_.handler.on_request(exchange_);
  }
}

bool Connection::take_reply() {
  std::optional<Reply> reply = exchange_->take_reply(wake_);
  if (!reply) {
    return false;
  }
  reply_ = std::move(*reply);
  const Request& request = exchange_->request();
  context_.handler.on_reply(request, reply_);
  require(!reply_.bytes || (reply_.length && reply_.offset + *reply_.length <= reply_.bytes->size()),
          "a reply's body lies within its bytes");
  unqueued_bytes_ = sends_body(request, reply_.status) ? reply_.length : 0;
  is_chunked_ = !unqueued_bytes_ && request.version != "HTTP/1.0";
  keeps_alive_ = keeps_alive_ && !context_.is_stopping && (unqueued_bytes_ || is_chunked_);
  write_head();
  if (reply_.bytes) {
    body_ = std::string_view(*reply_.bytes).substr(reply_.offset, std::exchange(*unqueued_bytes_, 0));
  }
  state_ = State::sending;
  return true;
}

void Connection::write_head() {
  fmt::format_to(std::back_inserter(output_), "HTTP/1.1 {} {}\r\n", reply_.status, reason_phrase(reply_.status));
  if (!find_header(reply_.headers, "Date")) {
    const std::time_t now = std::chrono::system_clock::to_time_t(std::chrono::system_clock::now());
    if (std::exchange(context_.date, now) != now) {
      context_.date_text = format_date(now);
    }
    append_header(output_, "Date", context_.date_text);
  }
  for (const auto& [name, value] : reply_.headers) {
    if (is_one_line(name) && is_one_line(value)) {
      append_header(output_, name, value);
    }
  }
  if (is_chunked_) {
    append_header(output_, "Transfer-Encoding", "chunked");
  } else if (reply_.length && reply_.status != kNoContent && reply_.status != kNotModified) {
    append_header(output_, "Content-Length", std::to_string(*reply_.length));
  }
  if (!keeps_alive_ || exchange_->request().version == "HTTP/1.0") {
    append_header(output_, "Connection", keeps_alive_ ? "keep-alive" : "close");
  }
  output_ += "\r\n";
}

bool Connection::send_body() {
  if (unqueued_bytes_ == 0) {
    finish_reply();
    return true;
  }
  deadline_ = Clock::time_point::max();
  Exchange::Taken taken = exchange_->take_piece(wake_);
  if (!taken.piece.empty()) {
    queue_piece(std::move(taken.piece));
  } else if (taken.flow == Exchange::Flow::open) {
    return false;
  } else if (taken.flow == Exchange::Flow::broken || unqueued_bytes_) {
    abort_reply();
  } else {
    output_ = is_chunked_ ? "0\r\n\r\n" : "";
    unqueued_bytes_ = 0;
  }
  return true;
}

void Connection::queue_piece(std::string piece) {
  if (is_chunked_) {
    output_ = fmt::format("{:x}\r\n{}\r\n", piece.size(), piece);
    body_bytes_ += piece.size();
    return;
  }
  piece_ = std::move(piece);
  // The client would read any bytes beyond the declared length as the next reply.
  body_ = std::string_view(piece_).substr(0, unqueued_bytes_.value_or(piece_.size()));
  if (unqueued_bytes_) {
    *unqueued_bytes_ -= body_.size();
  }
}

void Connection::finish_reply() {
  end_exchange();
  if (keeps_alive_) {
    state_ = State::reading;
    set_timeout(context_.options.idle_time);
  } else if (may_send_more_ || may_have_input_ || !input_.empty()) {
    ::shutdown(socket_.get(), SHUT_WR);
    state_ = State::lingering;
    set_timeout(kLingerTime);
  } else {
    state_ = State::over;
  }
}

void Connection::abort_reply() {
  // If closing the connection is what marks the end of the body, an orderly close would tell the client that the body
  // is complete. Reset the connection instead.
  if (!is_chunked_ && !reply_.length) {
    const linger reset{.l_onoff = 1, .l_linger = 0};
    ::setsockopt(socket_.get(), SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  }
  state_ = State::over;
}

void Connection::end_exchange() {
  if (!exchange_) {
    return;
  }
  exchange_->abandon();
  if (reply_.status != 0) {
    context_.handler.on_done(*exchange_, reply_.status, body_bytes_);
  }
  exchange_.reset();
  reply_ = {};
  body_bytes_ = 0;
  std::string().swap(piece_);
}

bool Connection::receive() {
  if (!may_have_input_ || input_ended_) {
    return false;
  }
  auto& buffer = context_.read_buffer;
  const ssize_t count = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
  if (count < 0) {
    may_have_input_ = false;
    state_ = errno == EAGAIN ? state_ : State::over;
    return false;
  }
  input_.append(buffer.data(), count);
  input_ended_ = count == 0;
  // A short read has emptied the socket, and whatever comes next is a new event.
  may_have_input_ = peer_has_shut_ || static_cast<std::size_t>(count) == buffer.size();
  return true;
}

bool Connection::flush() {
  if (output_.empty() && body_.empty()) {
    return true;
  }
  std::array<iovec, 2> parts{{{output_.data(), output_.size()}, {const_cast<char*>(body_.data()), body_.size()}}};
  const msghdr message{.msg_iov = parts.data(), .msg_iovlen = parts.size()};
  const ssize_t count = ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
  if (count < 0 && errno != EAGAIN) {
    state_ = State::over;
    return false;
  }
  const std::size_t sent = std::max<ssize_t>(count, 0);
  const std::size_t of_body = sent - std::min(sent, output_.size());
  output_.erase(0, sent);
  body_.remove_prefix(of_body);
  body_bytes_ += of_body;
  const bool is_flushed = output_.empty() && body_.empty();
  if (!is_flushed && (sent > 0 || deadline_ == Clock::time_point::max())) {
    set_timeout(context_.options.idle_time);
  }
  return is_flushed;
}

}  // namespace khazana::http
