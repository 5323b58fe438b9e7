#include "kserver/net/service.h"

#include <csignal>
#include <stdexcept>
#include <utility>

namespace khazana::net {
namespace {

/// Stopping at any moment is safe. Settling only spares other servers a wait, so it is not worth a long one.
constexpr std::chrono::seconds kSettlePatience{5};

}  // namespace

Service::Service(const std::filesystem::path& folder, const transport::Address& listen)
    : terminate_(loop_, SIGTERM, [this] { begin_stop(); }),
      interrupt_(loop_, SIGINT, [this] { begin_stop(); }),
      run_(loop_, [this] { run_server(); }),
      alarm_(loop_,
             [this] {
               alarm_at_.reset();
               run_.schedule();
             }),
      settle_deadline_(loop_, [this] { close_connections(); }),
      store_progress_(loop_, [this] { on_store_progress(); }),
      store_(folder, [this] { store_progress_.notify(); }),
      connections_(loop_, connection_events()),
      driver_(connections_) {
  const auto accept = [this](transport::Descriptor socket) { connections_.accept(std::move(socket)); };
  listeners_.emplace_back(loop_, listen, accept);
  listeners_.emplace_back(loop_, transport::Address{.path = folder / "kserver.sock"}, accept);
}

void Service::serve(core::Options options, const policies::Registry& policies,
                    std::function<void(const std::string& name)> on_ready) {
  on_ready_ = std::move(on_ready);
  server_ = std::make_unique<core::Server>(std::move(options), policies, store_, driver_);
  run_.schedule();
  loop_.run();
}

ConnectionEvents Service::connection_events() {
  return {
      .on_accepted = [this](ConnectionId id) { woken_server().on_accepted(id); },
      .on_message = [this](ConnectionId id,
                           schema::Message message) { woken_server().on_message(id, std::move(message)); },
      .on_receiving = [this](ConnectionId id) { woken_server().on_receiving(id); },
      .on_closed = [this](ConnectionId id, std::string_view why) { woken_server().on_closed(id, why); },
      .held_bytes = [this](ConnectionId id) { return server_->held_bytes(id); },
      .backlog_bytes = [this] { return store_.backlog_bytes(); },
  };
}

core::Server& Service::woken_server() {
  // Scheduled before the event can send anything, so that one write carries what the event and `run` both send.
  run_.schedule();
  return *server_;
}

void Service::on_store_progress() {
  const core::BatchNumber durable = store_.poll();
  if (phase_ != Phase::closing && std::exchange(durable_, durable) != durable) {
    woken_server().on_durable(durable);
  }
}

void Service::run_server() {
  if (phase_ == Phase::closing) {
    return;
  }
  arm_alarm(server_->run());
  store_.end_reads();
  connections_.review_waiting();
  if (phase_ == Phase::serving) {
    check_readiness();
  } else if (server_->quiet()) {
    close_connections();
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
    throw std::runtime_error(readiness->error().message);
  }
  if (readiness && on_ready_) {
    std::exchange(on_ready_, nullptr)(server_->name());
  }
}

void Service::begin_stop() {
  if (phase_ == Phase::serving) {
    phase_ = Phase::settling;
    listeners_.clear();
    connections_.ignore_clients();
    settle_deadline_.start(kSettlePatience);
    woken_server().stop();
  }
}

void Service::close_connections() {
  phase_ = Phase::closing;
  settle_deadline_.stop();
  connections_.close_all([this] { loop_.stop(); });
}

}  // namespace khazana::net
