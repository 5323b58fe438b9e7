#include "kserver/core/requests/clients.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <variant>

#include "khazana/limits.h"
#include "kserver/core/requests/authorization.h"
#include "kserver/core/requests/request_meters.h"
#include "schema/features.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

using namespace std::chrono_literals;

/// Leaves a margin, so that the reply reaches the client before its own timeout.
Duration time_budget_for(Duration timeout) {
  timeout = std::clamp<Duration>(timeout, 0us, 24h);
  return timeout - std::min<Duration>(timeout / 20, 500ms);
}

/// The bytes that one client's running requests may tie up. It is enough for the library's windows, and for a Close to
/// be read behind a write that is waiting for its lock.
constexpr std::uint64_t kRunningBytes = 64 * limits::kMiB;

/// Roughly the memory of a waiting request's tasks.
constexpr std::uint64_t kBytesPerRequest = 20 * limits::kKiB;
/// While all running requests take more memory than this, each client may have only a few.
constexpr std::uint64_t kCrowdedBytes = 96 * limits::kMiB;
constexpr std::uint64_t kFewRequestsBytes = 8 * kBytesPerRequest;

/// Roughly the work of any request, apart from its messages and its use of the disk.
constexpr std::uint64_t kWorkPerRequest = 4;

/// The bytes that a request holds while it waits, or will reply with.
std::uint64_t cost_of(const Request::Body& body) {
  const auto cost = [](const auto& each) -> std::uint64_t {
    if constexpr (requires { each.data; }) {
      return each.data.size() + each.edits.size() * sizeof(Edit);
    } else if constexpr (requires { each.length; }) {
      return std::min(each.length, limits::kReadBytes);
    } else if constexpr (requires { each.read_length; }) {
      return std::min(each.read_length, limits::kReadBytes);
    } else {
      return 0;
    }
  };
  return std::visit(cost, body);
}

std::uint64_t bulk_bytes_of(const Reply::Body& body) {
  if (const auto* data = std::get_if<reply::Data>(&body)) {
    return data->bytes.size();
  }
  if (const auto* piece = std::get_if<reply::BackupPiece>(&body)) {
    return piece->bytes.size();
  }
  const auto* opened = std::get_if<reply::Opened>(&body);
  return opened == nullptr ? 0 : opened->data.bytes.size();
}

Task<> end_sessions(Turn& turn, std::map<SessionId, std::shared_ptr<OpenSession>> sessions) {
  while (!sessions.empty()) {
    sessions.erase(sessions.begin());
    turn.charge(kWorkPerRequest / 2);
    co_await turn.yield();
  }
  co_return {};
}

Served start(Call& call, Request::Body& body) {
  return std::visit([&](auto& each) { return serve(call, each); }, body);
}

Served authorize_and_start(Call& call, Request::Body& body) {
  FifoLock::Slot slot = call.client.authorizations.enqueue(call.context().scheduler);
  co_await slot.wait();
  co_await authorize(call);
  const Served served = start(call, body);
  slot.leave();
  co_return co_await served.attempt();
}

}  // namespace

void Clients::on_hello(ConnectionId connection, const ClientHello& hello, Permissions permissions) {
  if (hello.protocol != kProtocolVersion) {
    return refuse(connection, ErrorCode::failed, Reason::unsupported,
                  fmt::format("the server speaks protocol {}, and this client {}; upgrade the older one",
                              kProtocolVersion, hello.protocol));
  }
  if (hello.client == ClientId::none) {
    return refuse(connection, ErrorCode::invalid, Reason::protocol_error, "a client needs an id");
  }
  if (clients_.size() >= limits::kClients) {
    return refuse(connection, ErrorCode::unavailable, Reason::limit_reached,
                  fmt::format("the server has its limit of {} clients", limits::kClients));
  }
  require(!clients_.contains(connection), "a connection says hello once");
  const ClientId id = scoped_client_id(hello.client, permissions);
  clients_[connection] = std::make_shared<Client>(Client{connection, id, std::move(permissions)});
  if (Features(hello.features).has(Feature::unknown_messages)) {
    // It depends on nothing that is stored, so it need not wait for the disk.
    regions_.context().driver.send(connection, Welcome{std::string(software_version()), own_features()}, Lane::control);
  }
}

void Clients::refuse(ConnectionId connection, ErrorCode code, Reason reason, std::string message) {
  regions_.context().outbox.send(connection, Refusal{{.code = code, .message = std::move(message), .reason = reason}});
  regions_.context().outbox.close(connection);
  on_closed(connection);
}

void Clients::on_message(ConnectionId connection, Message message) {
  const std::shared_ptr<Client> client = clients_.at(connection);
  auto* request = std::get_if<Request>(&message);
  if (const auto* unknown = std::get_if<Unrecognized>(&message)) {
    unknown_messages_.note("message", *unknown, "a client");
  } else if (request == nullptr) {
    refuse(connection, ErrorCode::invalid, Reason::protocol_error, "a client sends only requests");
  } else if (client->running >= 2 * limits::kRequestsPerClient) {
    // Allow twice the limit, since requests that the client has given up on may still be running here.
    refuse(connection, ErrorCode::invalid, Reason::limit_reached,
           fmt::format("a client has at most {} requests unanswered", limits::kRequestsPerClient));
  } else {
    regions_.context().scheduler.spawn(run(client, std::move(*request)));
  }
}

std::uint64_t Clients::excess_bytes(ConnectionId connection) const {
  const auto found = clients_.find(connection);
  if (found == clients_.end()) {
    return 0;
  }
  const Client& client = *found->second;
  // The requests of a client with a session may be waiting for that session's Close, which must be read.
  const bool is_crowding =
      running_bytes_ + running_ * kBytesPerRequest > kCrowdedBytes && client.sessions.empty() &&
      client.running_bytes + (client.running - client.on_close.size()) * kBytesPerRequest > kFewRequestsBytes;
  return is_crowding ? kRunningBytes : std::max(client.running_bytes, kRunningBytes) - kRunningBytes;
}

void Clients::on_closed(ConnectionId connection) {
  if (const auto client = clients_.extract(connection)) {
    client.mapped()->closed = true;
    client.mapped()->writes.close();
    regions_.context().scheduler.spawn(
        end_sessions(regions_.context().turn, std::exchange(client.mapped()->sessions, {})));
    regions_.context().backups.end_all_of(connection);
    for (const std::function<void()>& end : client.mapped()->on_close) {
      end();
    }
  }
}

Task<> Clients::run(std::shared_ptr<Client> client, Request request) {
  Context& context = regions_.context();
  const auto answer = [&](Reply::Body body) {
    const std::uint64_t bytes = bulk_bytes_of(body);
    if (!client->closed) {
      context.outbox.send(client->connection, Reply{request.number, std::move(body)}, Lane::control, bytes);
    }
  };
  const std::uint64_t cost = cost_of(request.body);
  ++client->running;
  client->running_bytes += cost;
  const bool is_poll =
      std::holds_alternative<request::Follow>(request.body) || std::holds_alternative<request::Snoop>(request.body);
  running_ += is_poll ? 0 : 1;
  running_bytes_ += cost;
  const Time arrived = context.now();
  const RequestMeasurement measurement(request.body, arrived);
  Deadline deadline(arrived, time_budget_for(request.timeout), [&] { answer(reply::Working{}); });
  Call call{regions_, names_, links_, retirement_, *client, request, deadline, clients_.size()};
  const Served served =
      client->permissions.trusted ? start(call, request.body) : authorize_and_start(call, request.body);
  const bool waited = !served.done();
  Result<Reply::Body> result = co_await served.attempt();
  require(client->running > 0 && client->running_bytes >= cost, "a request is counted for as long as it runs");
  context.turn.charge(kWorkPerRequest);
  --client->running;
  client->running_bytes -= cost;
  running_ -= is_poll ? 0 : 1;
  running_bytes_ -= cost;
  const ErrorCode outcome = result ? ErrorCode::ok : result.error().code;
  if (outcome == ErrorCode::unknown) {
    result = fail(as_unknown(result.error()));  // Makes sure that the message states the outcome too.
  }
  answer(result ? std::move(*result) : std::move(result.error()));
  if (!client->closed) {
    measurement.finish(call, outcome, waited);
  }
  co_return {};
}

}  // namespace khazana::core
