#include "tests/sim/client.h"

#include "kserver/core/runtime/on_exit.h"

namespace khazana::sim {
namespace {

/// The server answers by the timeout. This is for that answer to travel.
constexpr Duration kGrace = 1s;

template <class... Kinds>
bool is_one_of(const Request& request) {
  return (std::holds_alternative<Kinds>(request.body) || ...);
}

}  // namespace

Client::Client(World& world, Network& network, const Host& host, const Host& at, std::string client_name)
    : Node(std::move(client_name), at.machine),
      world_(world),
      network_(network),
      address_(host.socket()),
      id_(ClientId{world.random().next() | 1U}),
      redial_(world.scheduler(), [this] { dial(); }) {
  network_.aliases[static_cast<std::uint64_t>(id_)] = name;
}

Task<Reply::Body> Client::call(Request::Body body) {
  const std::uint64_t number = next_number_++;
  const core::Future<Reply::Body> answer(world_.scheduler());
  Request request{.number = number, .body = std::move(body)};
  Pending& pending = pending_.emplace(number, Pending{std::move(request), answer, world_.now()}).first->second;
  const core::OnExit forget([&] { pending_.erase(number); });
  if (connection_ == ConnectionId::none) {
    dial();
  } else {
    send(pending);
  }
  while (world_.now() < pending.progress + timeout + kGrace) {
    std::optional<Reply::Body> reply = co_await answer.until(pending.progress + timeout + kGrace);
    if (reply) {
      const auto* error = std::get_if<Error>(&*reply);
      co_return error != nullptr ? fail(*error) : Result<Reply::Body>(std::move(*reply));
    }
  }
  disconnect();
  co_return fail(ErrorCode::unknown, kNoAnswer);
}

void Client::send(Pending& pending) {
  pending.request.timeout = std::max<Duration>(pending.progress + timeout - world_.now(), 1ms);
  pending.request.answered_below = pending_.begin()->first;
  pending.request.retry = std::exchange(pending.sent, true);
  network_.send(connection_, pending.request, core::Lane::control);
}

void Client::dial() {
  if (connection_ != ConnectionId::none || pending_.empty()) {
    return;
  }
  connection_ = network_.connect(*this, address_);
  network_.send(connection_, ClientHello{.client = id_}, core::Lane::control);
  for (auto& [number, pending] : pending_) {
    if (!pending.answer.is_set()) {
      send(pending);
    }
  }
}

void Client::on_message(ConnectionId /*connection*/, Message message) {
  auto& reply = std::get<Reply>(message);
  const auto pending = pending_.find(reply.number);
  if (pending == pending_.end()) {
    return;
  }
  pending->second.progress = world_.now();
  if (!std::holds_alternative<reply::Working>(reply.body)) {
    pending->second.answer.set(std::move(reply.body));
  }
}

void Client::disconnect() {
  network_.close(connection_);
  on_closed(connection_);
}

void Client::on_closed(ConnectionId /*connection*/) {
  connection_ = ConnectionId::none;
  for (auto& [number, pending] : pending_) {
    const bool needs_session = is_one_of<request::Read, request::List, request::Stage, request::Abort>(pending.request);
    if (needs_session && !pending.answer.is_set()) {
      pending.answer.set(Error{ErrorCode::unavailable, "lost the connection"});
    }
  }
  redial_.set(world_.now() + world_.random().between(1ms, 400ms));
}

}  // namespace khazana::sim
