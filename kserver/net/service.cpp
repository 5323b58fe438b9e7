#include "kserver/net/service.h"

#include <fmt/core.h>

#include <csignal>
#include <stdexcept>
#include <utility>

#include "kserver/core/admin/statistics.h"
#include "kserver/core/storage/disk.h"

namespace khazana::net {
namespace {

/// It is safe to stop at any moment. Draining only saves other servers from waiting, so it is kept short.
constexpr std::chrono::seconds kDrainTimeout{5};

}  // namespace

Service::Service(const std::filesystem::path& folder, const transport::ResolvedAddress& listen, std::string key_file,
                 KeyRing keys)
    : terminate_(loop_, SIGTERM, [this] { begin_stop(); }),
      interrupt_(loop_, SIGINT, [this] { begin_stop(); }),
      hang_up_(loop_, SIGHUP, [this] { reload_keys(); }),
      run_(loop_, [this] { run_server(); }),
      alarm_(loop_,
             [this] {
               alarm_at_.reset();
               run_.schedule();
             }),
      drain_deadline_(loop_, [this] { close_connections(); }),
      store_progress_(loop_, [this] { on_store_progress(); }),
      store_(folder, core::is_sound_at_start, [this] { store_progress_.notify(); }),
      connections_(loop_, connection_events(), std::move(keys)),
      driver_(connections_),
      key_file_(std::move(key_file)) {
  listeners_.emplace_back(loop_, listen,
                          [this](transport::Descriptor socket) { connections_.accept_tcp(std::move(socket)); });
  listeners_.emplace_back(loop_, transport::Address{.path = folder / "kserver.sock"},
                          [this](transport::Descriptor socket) { connections_.accept_trusted(std::move(socket)); });
}

const transport::Address& Service::offer_metrics(const transport::ResolvedAddress& listen) {
  // The `run` that follows ends the store's reads.
  return metrics_.emplace(loop_, listen, [this] { return statistics(); }).address();
}

void Service::serve(core::Options options, const policies::Registry& policies,
                    std::function<void(const std::string& name)> on_ready) {
  on_ready_ = std::move(on_ready);
  for (const std::string& damage : store_.known_damage()) {
    log(core::LogLevel::error, damage);
  }
  slice_work_ = options.tuning.slice_work;
  server_ = std::make_unique<core::Server>(std::move(options), policies, store_, driver_);
  run_.schedule();
  try {
    loop_.run();
  } catch (const Refused&) {
    throw;
  } catch (const std::runtime_error& failure) {
    tell_clients(failure);
    throw;
  }
  store_.close();
}

void Service::tell_clients(const std::runtime_error& failure) {
  listeners_.clear();
  metrics_.reset();
  connections_.refuse_clients({.code = ErrorCode::unknown,
                               .message = fmt::format("the server has stopped: {}", failure.what()),
                               .reason = Reason::cancelled});
  close_connections();
  loop_.run();
}

ConnectionEvents Service::connection_events() {
  return {
      .on_accepted = [this](ConnectionId id,
                            core::Permissions access) { woken_server().on_accepted(id, std::move(access)); },
      .on_message = [this](ConnectionId id, schema::Message message) { on_message(id, std::move(message)); },
      .on_receiving = [this](ConnectionId id) { woken_server().on_receiving(id); },
      .on_closed = [this](ConnectionId id, std::string_view why) { on_closed(id, why); },
      .on_denied = [this](const std::string& address, std::string_view why) { on_denied(address, why); },
      .held_bytes = [this](ConnectionId id) { return server_->held_bytes(id); },
      .backlog_bytes = [this] { return store_.backlog_bytes(); },
      .message_cost = [this] { return static_cast<double>(message_work_) / static_cast<double>(slice_work_); },
  };
}

core::Server& Service::woken_server() {
  // Schedule `run` before the event can send anything, so that one socket write carries the output of both.
  run_.schedule();
  turn_timer_.begin();
  return *server_;
}

void Service::on_message(ConnectionId id, schema::Message message) {
  const std::uint64_t before = woken_server().turn_work();
  server_->on_message(id, std::move(message));
  message_work_ = server_->turn_work() - before;
  end_turn_if_long();
}

void Service::on_closed(ConnectionId id, std::string_view why) {
  woken_server().on_closed(id, why);
  end_turn_if_long();
}

core::Statistics Service::statistics() {
  core::Statistics statistics = woken_server().statistics();
  statistics.turns = turn_timer_.meter();
  return statistics;
}

void Service::on_denied(const std::string& address, std::string_view why) {
  std::string message = fmt::format("refused by {}: {}", address, why);
  if (!denials_.contains(address)) {
    message += ". " + woken_server().describe_holdings();
  }
  // Anyone on the network path can forge a denial, so a denial must not stop a server that already belongs to a
  // cluster.
  if (!server_->readiness()) {
    throw Refused({ErrorCode::denied, message});
  }
  warn(denials_[address], std::move(message));
}

void Service::reload_keys() {
  if (key_file_.empty()) {
    return log(core::LogLevel::info, "SIGHUP reads the key file again, and this server has none");
  }
  // Opening a pipe could block the loop.
  if (std::error_code ignored; std::filesystem::is_other(key_file_, ignored)) {
    return log(core::LogLevel::error, fmt::format("keeping the old keys: {} cannot be read twice", key_file_));
  }
  Result<KeyRing> keys = KeyRing::read(key_file_);
  if (!keys) {
    return log(core::LogLevel::error, "keeping the old keys: " + keys.error().message);
  }
  const std::string summary =
      fmt::format("read the keys again: dialling with {}, accepting {}", keys->first()->id, keys->ids());
  connections_.replace_keys(std::move(*keys));
  log(core::LogLevel::info, summary);
}

void Service::on_store_progress() {
  if (phase_ == Phase::closing) {
    return;
  }
  if (const core::BatchNumber durable = store_.poll(); std::exchange(durable_, durable) != durable) {
    woken_server().on_durable(durable);
  }
}

void Service::run_server() {
  if (phase_ == Phase::closing) {
    return;
  }
  end_turn();
  connections_.review_waiting();
  if (phase_ == Phase::serving) {
    check_readiness();
  } else if (server_->quiet()) {
    close_connections();
  }
}

void Service::end_turn() {
  turn_timer_.begin();
  arm_alarm(server_->run());
  store_.end_reads();
  turn_timer_.end(server_->last_turn_work());
}

void Service::end_turn_if_long() {
  if (phase_ != Phase::closing && server_->turn_work() >= 2 * slice_work_) {
    end_turn();
  }
}

void Service::arm_alarm(schema::Time when) {
  if (std::exchange(alarm_at_, when) != when) {
    const schema::Time now = driver_.now();
    alarm_.start(std::max(when, now) - now);
  }
}

void Service::check_readiness() {
  const std::optional<Status> readiness = server_->readiness();
  if (readiness && !*readiness) {
    throw Refused(readiness->error());
  }
  if (readiness && on_ready_) {
    std::exchange(on_ready_, nullptr)(server_->name());
  }
}

void Service::begin_stop() {
  if (phase_ == Phase::serving) {
    phase_ = Phase::draining;
    listeners_.clear();
    metrics_.reset();
    connections_.ignore_clients();
    drain_deadline_.start(kDrainTimeout);
    woken_server().stop();
  }
}

void Service::close_connections() {
  phase_ = Phase::closing;
  drain_deadline_.stop();
  connections_.close_all([this] { loop_.stop(); });
}

}  // namespace khazana::net
