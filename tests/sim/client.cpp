#include "tests/sim/client.h"

#include <utility>
#include <vector>

#include "kserver/core/runtime/on_exit.h"

namespace khazana::sim {
namespace {

SessionId session_of(const Request::Body& body) {
  return std::visit(
      [](const auto& each) {
        if constexpr (requires { each.session; }) {
          return each.session;
        } else {
          return SessionId::none;
        }
      },
      body);
}

std::vector<kclient::WriteChunk> as_chunks(std::vector<Edit> edits, Bytes data) {
  std::vector<kclient::WriteChunk> chunks;
  if (!edits.empty()) {
    chunks.push_back({std::move(edits), std::move(data)});
  }
  return chunks;
}

}  // namespace

Client::Client(World& world, Network& network, const Host& host, const Host& at, std::string client_name)
    : Node(std::move(client_name), at.machine),
      world_(world),
      network_(network),
      host_(host),
      flush_(world.scheduler(), [this] { flush(); }),
      redial_(world.scheduler(), [this] { channel_->on_timer(Timer::redial); }),
      deadline_(world.scheduler(), [this] { channel_->on_timer(Timer::deadline); }),
      dial_deadline_(world.scheduler(), [this] { on_connection_ended("no answer"); }) {
  start_program();
}

// The handlers of unanswered requests may share in owning the channel, and closing it releases them.
Client::~Client() { channel_->close(); }

void Client::start_program() {
  const std::uint64_t id = world_.random().next() | 1U;
  network_.aliases[id] = name;
  kclient::Driver& driver = *this;
  // Numbers from 1 are easier to follow in a trace.
  channel_ = std::make_shared<kclient::Channel>(
      driver, kclient::ChannelOptions{
                  .server = host_.name, .timeout = timeout, .id = ClientId{id}, .first_number = 1, .jitter_seed = id});
}

std::shared_ptr<kclient::Channel> Client::channel() {
  channel_->set_timeout(timeout);
  return channel_;
}

Task<Reply::Body> Client::call(Request::Body body) {
  const core::Future<Result<Reply::Body>> answer(world_.scheduler());
  ++awaited_calls_;
  const core::OnExit leave([this] { --awaited_calls_; });
  channel_->set_timeout(timeout);
  submit(std::move(body), [answer](Result<Reply::Body> reply) { answer.set(std::move(reply)); });
  flush();
  std::optional<Result<Reply::Body>> reply = co_await answer.until(Time::max());
  co_return std::move(*reply);
}

void Client::submit(Request::Body body, kclient::ReplyHandler done) {
  if (submit_to_queue(body, done)) {
    return;
  }
  if (const auto* open = std::get_if<request::Open>(&body); open != nullptr && uses_session_queue) {
    done = [this, target = open->target, mode = open->mode, then = std::move(done)](Result<Reply::Body> answer) {
      if (const auto* opened = answer ? std::get_if<reply::Opened>(&*answer) : nullptr) {
        sessions_[opened->session] = kclient::SessionQueue::start(channel_, target, mode, *opened);
      }
      then(std::move(answer));
    };
  }
  channel_->call(std::move(body), std::move(done));
}

bool Client::submit_to_queue(Request::Body& body, kclient::ReplyHandler& done) {
  const auto found = sessions_.find(session_of(body));
  if (found == sessions_.end()) {
    return false;
  }
  const std::shared_ptr<kclient::SessionQueue> queue = found->second;
  if (const auto* read = std::get_if<request::Read>(&body)) {
    queue->read(read->object, read->offset, read->length, std::move(done));
  } else if (auto* stage = std::get_if<request::Stage>(&body)) {
    queue->stage(as_chunks(std::move(stage->edits), std::move(stage->data)),
                 [then = std::move(done)](const Status& staged) {
                   then(staged.map([] { return Reply::Body(reply::Done{}); }));
                 });
  } else if (auto* close = std::get_if<request::Close>(&body)) {
    sessions_.erase(found);
    queue->close(as_chunks(std::move(close->edits), std::move(close->data)), std::move(close->conditions),
                 std::move(done));
  } else if (std::holds_alternative<request::Abort>(body)) {
    sessions_.erase(found);
    queue->abort(kclient::session_ended(ErrorCode::unavailable, "the session was aborted"));
    done(reply::Done{});
  } else {
    return false;
  }
  return true;
}

void Client::disconnect() {
  if (awaited_calls_ == 0 && channel_->has_requests()) {
    channel_->close();
    start_program();
  } else if (connection_ != ConnectionId::none) {
    on_connection_ended("the simulation broke it");
  }
}

void Client::flush() {
  flush_.set(std::nullopt);
  channel_->flush();
  // A handshake takes no simulated time, as on a Unix socket.
  if (accepted_ && !channel_->is_connected()) {
    channel_->on_connected();
  }
}

void Client::on_connection_ended(const std::string& why) { channel_->on_closed(why, accepted_); }

void Client::on_message(ConnectionId /*connection*/, Message message) { channel_->on_message(std::move(message)); }

void Client::on_closed(ConnectionId /*connection*/) {
  on_connection_ended(accepted_ ? "closed by the other end" : "Connection refused");
}

void Client::dial(Duration dial_timeout) {
  connection_ = network_.connect(*this, host_.socket());
  accepted_ = host_.is_up();
  if (accepted_) {
    schedule_flush();
  } else {
    // The network refuses the connection, unless it is cut.
    dial_deadline_.set(world_.now() + dial_timeout);
  }
}

void Client::hang_up() {
  network_.close(std::exchange(connection_, ConnectionId::none));
  accepted_ = false;
  dial_deadline_.set(std::nullopt);
}

Status Client::send(const Message& message) {
  network_.send(connection_, message, core::Lane::control);
  return {};
}

void Client::start_timer(Timer timer, Duration delay) {
  (timer == Timer::redial ? redial_ : deadline_).set(world_.now() + delay);
}

void Client::run_after(Duration delay, Urgency /*urgency*/, std::function<void()> work) {
  world_.after(delay, std::move(work));
}

}  // namespace khazana::sim
