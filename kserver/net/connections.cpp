#include "kserver/net/connections.h"

#include <fmt/core.h>

#include "schema/require.h"

namespace khazana::net {
namespace {

constexpr std::chrono::seconds kConnectTimeout{5};
constexpr std::chrono::seconds kCloseTimeout{1};
/// How many times the connections are checked within one silence timeout.
constexpr int kChecksPerSilence = 6;

}  // namespace

Connections::Connections(transport::Loop& loop, ConnectionEvents events, KeyRing keys, HandshakeLimits limits,
                         std::chrono::seconds silence_timeout)
    : loop_(loop),
      events_(std::move(events)),
      keys_(std::move(keys)),
      handshakes_(limits),
      expiries_(loop, [this](ConnectionId id) { fail_later(id, "its key has expired"); }),
      report_failures_(loop, [this] { report_failures(); }),
      resume_busy_(loop, [this] { resume_busy(); }),
      silence_timeout_(silence_timeout),
      drop_vanished_(loop, [this] { drop_vanished(); }) {}

void Connections::accept_tcp(transport::Descriptor socket) {
  const ConnectionId id = next_id();
  keys_.empty() ? add_trusted(id, std::move(socket)) : add_with_key(id, std::move(socket));
  if (Connection* connection = find_open(id)) {
    connection->stream->probe_peer(silence_timeout_);
    connection->probed = true;
  }
  if (!std::exchange(probing_, true)) {
    drop_vanished_.start(Duration(silence_timeout_) / kChecksPerSilence);
  }
}

void Connections::accept_trusted(transport::Descriptor socket) { add_trusted(next_id(), std::move(socket)); }

void Connections::add_with_key(ConnectionId id, transport::Descriptor socket) {
  if (const std::optional<ConnectionId> evicted = handshakes_.add(id, caller_of(socket))) {
    log_refusal(*evicted, "too many handshakes are unfinished");
    forget(*evicted);
  }
  transport::StreamEvents events = events_for(id);
  events.on_connected = [this, id] { on_secured(id); };
  const auto find_key = [this](std::string_view identity) { return keys_.preshared_key_for(identity); };
  table_[id] = {.stream = std::make_unique<transport::Stream>(loop_, std::move(socket), handshakes_.timeout(),
                                                              std::move(events), find_key),
                .announced = false};
}

void Connections::add_trusted(ConnectionId id, transport::Descriptor socket) {
  table_[id].stream = std::make_unique<transport::Stream>(loop_, std::move(socket), events_for(id));
  events_.on_accepted(id, {});
}

void Connections::drop_vanished() {
  probing_ = false;
  for (const auto& [id, connection] : table_) {
    probing_ = probing_ || connection.probed;
    if (connection.probed && connection.stream && connection.stream->peer_is_gone(silence_timeout_)) {
      fail_later(id, "its machine no longer answers");
    }
  }
  if (probing_) {
    drop_vanished_.start(Duration(silence_timeout_) / kChecksPerSilence);
  }
}

void Connections::replace_keys(KeyRing keys) {
  require(!keys_.empty() && !keys.empty(), "a server has keys for all of its run, or for none of it");
  keys_ = std::move(keys);
  for (const auto& [id, connection] : table_) {
    if (!connection.key_id.empty() && !keys_.holds(connection.key_id)) {
      fail_later(id, "its key was dropped");
    }
  }
}

ConnectionId Connections::connect(const std::string& address) {
  const ConnectionId id = next_id();
  const Result<transport::Address> parsed = transport::parse_address(address);
  if (!parsed) {
    fail_later(id, parsed.error().message);
  } else if (parsed->is_unix()) {
    fail_later(id, "a server's address must be HOST:PORT");
  } else {
    const Key* key = keys_.first();
    table_[id] = {
        .stream = std::make_unique<transport::Stream>(loop_, *parsed, kConnectTimeout, events_for(id, address), key),
        .key_id = key != nullptr ? key->id : ""};
  }
  return id;
}

void Connections::send(ConnectionId id, const schema::Message& message, core::Lane lane) {
  Connection* connection = find_open(id);
  if (connection == nullptr) {
    return;
  }
  connection->answered = connection->answered || std::holds_alternative<schema::Reply>(message);
  Status sent =
      connection->stream->send(message, lane == core::Lane::bulk ? transport::Lane::bulk : transport::Lane::control);
  if (const auto* reply = std::get_if<schema::Reply>(&message); !sent && reply != nullptr) {
    const Error error{.code = ErrorCode::failed, .message = "the reply cannot be sent: " + sent.error().message};
    sent = connection->stream->send(schema::Reply{.number = reply->number, .body = error});
  }
  if (!sent) {
    log(core::LogLevel::error, "closing a connection, since a message cannot be sent: " + sent.error().message);
    fail_later(id, sent.error().message);
  }
}

void Connections::close(ConnectionId id) {
  const auto entry = table_.find(id);
  if (entry == table_.end()) {
    return;
  }
  if (entry->second.received_part && !entry->second.received_message) {
    send(id,
         schema::Refusal{{.code = ErrorCode::unavailable,
                          .message = "the rest of the first frame did not come in time",
                          .reason = Reason::timed_out}},
         core::Lane::control);
  }
  entry->second.closing = true;
  if (entry->second.stream) {
    entry->second.stream->finish(kCloseTimeout);
  }
}

void Connections::count_traffic(ConnectionId id, std::shared_ptr<core::Traffic> traffic) {
  if (Connection* connection = find_open(id)) {
    connection->stream->count_bytes([traffic = std::move(traffic)](std::size_t sent, std::size_t received) {
      traffic->sent_bytes += sent;
      traffic->received_bytes += received;
    });
  }
}

void Connections::review_waiting() {
  ++round_;
  if (!waiting_for_disk_.empty() && events_.backlog_bytes() < kBacklogBytes) {
    for (const ConnectionId id : std::exchange(waiting_for_disk_, {})) {
      update_flow_control(id);
    }
  }
}

void Connections::ignore_clients() {
  ignoring_clients_ = true;
  for (const auto& [id, connection] : table_) {
    update_flow_control(id);
  }
}

void Connections::refuse_clients(const Error& error) {
  for (const auto& [id, connection] : table_) {
    if (connection.client) {
      send(id, schema::Refusal{error}, core::Lane::control);
    }
  }
}

void Connections::close_all(transport::Callback on_done) {
  if (table_.empty()) {
    on_done();
    return;
  }
  on_all_closed_ = std::move(on_done);
  for (const auto& [id, connection] : table_) {
    connection.announced ? close(id) : fail_later(id, "the server is stopping");
  }
}

ConnectionId Connections::next_id() { return ConnectionId{++last_id_}; }

Connections::Connection* Connections::find_open(ConnectionId id) {
  const auto entry = table_.find(id);
  return entry != table_.end() && entry->second.stream && !entry->second.closing ? &entry->second : nullptr;
}

transport::StreamEvents Connections::events_for(ConnectionId id, std::string dialled) {
  return {
      .on_message = [this, id](schema::Message message) { on_message(id, std::move(message)); },
      .on_receiving =
          [this, id] {
            table_.at(id).received_part = true;
            if (events_.on_receiving && !table_.at(id).client) {
              events_.on_receiving(id);
            }
          },
      .on_sent =
          [this, id] {
            if (table_.at(id).paused) {
              update_flow_control(id);
            }
          },
      .on_malformed = [this, id](const std::string& why) { on_malformed(id, why); },
      .on_closed = [this, id](const std::string& why) { on_closed(id, why); },
      .on_denied = [this, id, address = std::move(dialled)](const std::string& why) { on_denied(id, address, why); }};
}

void Connections::on_secured(ConnectionId id) {
  Connection& connection = table_.at(id);
  const Result<Grant> grant = keys_.admit(connection.stream->identity(), wall_seconds());
  if (!grant) {
    log_refusal(id, grant.error().message);
    send(id, schema::Refusal{grant.error()}, core::Lane::control);
    return close(id);
  }
  handshakes_.remove(id);
  connection.announced = true;
  connection.key_id = grant->key_id;
  if (grant->expires) {
    expiries_.add(id, *grant->expires);
  }
  events_.on_accepted(id, grant->access);
}

void Connections::on_denied(ConnectionId id, const std::string& dialled, std::string_view why) {
  if (dialled.empty()) {
    log_refusal(id, why);
  } else if (events_.on_denied && !table_.at(id).closing) {
    events_.on_denied(dialled, why);
  }
  on_closed(id, why);
}

void Connections::log_refusal(ConnectionId id, std::string_view why) {
  const std::string host = handshakes_.host_of(id);
  warn(refusals_, fmt::format("refused a connection{}{}: {}", host.empty() ? "" : " from ", host, why));
}

void Connections::on_message(ConnectionId id, schema::Message message) {
  Connection& connection = table_.at(id);
  connection.received_message = true;
  connection.client = connection.client || std::holds_alternative<schema::ClientHello>(message);
  connection.asked = connection.asked || std::holds_alternative<schema::Request>(message);
  events_.on_message(id, std::move(message));
  if (events_.message_cost) {
    charge(id, events_.message_cost());
  }
  update_flow_control(id);
}

void Connections::charge(ConnectionId id, double cost) {
  Connection* connection = find_open(id);
  if (connection == nullptr) {
    return;
  }
  connection->cost = cost + (std::exchange(connection->round, round_) == round_ ? connection->cost : 0);
  const std::size_t sharers = connection->client ? std::max(busy_before_, busy_.size() + 1) : 1;
  if (connection->cost * static_cast<double>(sharers) >= 1) {
    connection->has_had_share = true;
    connection->stream->pause();
    if (busy_.empty()) {
      resume_busy_.start({});
    }
    busy_.push_back(id);
  }
}

void Connections::resume_busy() {
  busy_before_ = busy_.size();
  for (const ConnectionId id : std::exchange(busy_, {})) {
    if (Connection* connection = find_open(id)) {
      connection->has_had_share = false;
      connection->cost = 0;
      connection->client ? update_flow_control(id) : connection->stream->resume();
    }
  }
}

void Connections::on_malformed(ConnectionId id, const std::string& why) {
  Connection& connection = table_.at(id);
  connection.received_message = true;
  // A client that is refused before its first reply assumes that nothing was applied, unless it is told otherwise.
  const bool in_doubt = connection.asked && !connection.answered;
  const Error error{.code = in_doubt ? ErrorCode::unknown : ErrorCode::invalid,
                    .message = in_doubt ? why + "; earlier requests may have been applied" : why,
                    .reason = Reason::protocol_error};
  log(core::LogLevel::debug, "refused a frame: " + why);
  send(id, schema::Refusal{error}, core::Lane::control);
  close(id);
  events_.on_closed(id, why);
}

void Connections::on_closed(ConnectionId id, std::string_view why) {
  const auto entry = table_.find(id);
  if (entry == table_.end()) {
    return;
  }
  const bool unexpected = entry->second.announced && !entry->second.closing;
  forget(id);
  if (unexpected) {
    events_.on_closed(id, why);
  }
}

void Connections::update_flow_control(ConnectionId id) {
  Connection* connection = find_open(id);
  if (connection == nullptr || !connection->client || connection->has_had_share) {
    return;
  }
  const std::uint64_t queued_bytes = connection->stream->queued_bytes();
  connection->paused = ignoring_clients_ || queued_bytes + events_.held_bytes(id) >= kOutputBytes ||
                       events_.backlog_bytes() >= kBacklogBytes;
  if (!connection->paused) {
    connection->stream->resume();
    return;
  }
  connection->stream->pause();
  // A client that is not reading its replies is checked again only when it reads, so it costs the others nothing.
  if (queued_bytes < kOutputBytes && !ignoring_clients_) {
    waiting_for_disk_.insert(id);
  }
}

void Connections::fail_later(ConnectionId id, std::string why) {
  table_[id].stream.reset();
  failures_.emplace_back(id, std::move(why));
  report_failures_.start({});
}

void Connections::report_failures() {
  for (const auto& [id, why] : std::exchange(failures_, {})) {
    on_closed(id, why);
  }
}

void Connections::forget(ConnectionId id) {
  table_.erase(id);
  waiting_for_disk_.erase(id);
  handshakes_.remove(id);
  expiries_.remove(id);
  if (table_.empty() && on_all_closed_) {
    std::exchange(on_all_closed_, nullptr)();
  }
}

}  // namespace khazana::net
