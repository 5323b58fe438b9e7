#include "tests/sim/host.h"

#include <fmt/format.h>

#include <stdexcept>

#include "kserver/core/storage/disk.h"
#include "schema/require.h"

namespace khazana::sim {
namespace {

constexpr std::int64_t kMillion = 1'000'000;
/// A server that asks this often in a row to be run again at once, and answers no client, would keep a real core busy.
constexpr std::uint64_t kMostBusyTurns = 10000;

Error as_error(const std::runtime_error& thrown) {
  const bool is_damage = dynamic_cast<const core::Damage*>(&thrown) != nullptr;
  return {.message = thrown.what(), .reason = is_damage ? Reason::damaged : Reason::unspecified};
}

}  // namespace

Host::Host(World& world, Network& network, const policies::Registry& policies, std::size_t index,
           core::Options settings)
    : Node(settings.name, index),
      options(std::move(settings)),
      world_(world),
      network_(network),
      policies_(policies),
      turn_(world.scheduler(), [this] { take_turn(); }),
      sync_(world.scheduler(), [this] {
        const core::BatchNumber batch = *std::exchange(syncing_, std::nullopt);
        disk.sync(batch);
        post(ConnectionId::none, [this, batch] { server_->on_durable(batch); });
      }) {}

void Host::start() {
  require(!is_up(), "a host runs one server");
  world_.trace(name, "starts at " + options.address);
  started_ = world_.now();
  clock_at_start_ = world_.random().between(0us, 1000h);
  rate_ppm_ = kMillion + drift_ppm;
  failure_ = {};
  try {
    core::Driver& driver = *this;
    server_ = std::make_unique<core::Server>(options, policies_, disk, driver);
  } catch (const std::runtime_error& error) {
    failure_ = as_error(error);
    return disk.lose_unsynced();
  }
  const auto identity = core::Disk(disk).get<record::Identity>(core::StoreKey(core::Table::identity));
  network_.aliases[static_cast<std::uint64_t>(identity->id)] = name;
  network_.aliases[identity->root.high] = "/";
  if (!behind_nat) {
    network_.listen(options.address, *this);
  }
  for (const std::string& address : other_addresses) {
    network_.listen(address, *this);
  }
  network_.listen(socket(), *this);
  schedule_turn(0us);
}

void Host::stop() {
  world_.trace(name, "is told to stop");
  post(ConnectionId::none, [this] {
    stopping_ = true;
    server_->stop();
  });
}

void Host::crash(bool power_loss) {
  world_.trace(name, power_loss ? "loses power" : "is killed");
  disk.sync(world_.random().between(disk.durable(), disk.sealed()));
  shut_down(power_loss ? Exit::power_loss : Exit::killed);
}

void Host::shut_down(Exit exit) {
  server_.reset();
  disk.lose_unsynced();
  network_.remove(*this, exit);
  events_.clear();
  turn_.set(std::nullopt);
  sync_.set(std::nullopt);

  syncing_.reset();
  paused_ = stopping_ = false;
}

void Host::pause() {
  world_.trace(name, "is paused");
  paused_ = true;
}

void Host::resume() {
  world_.trace(name, "goes on");
  paused_ = false;
  schedule_turn(0us);
}

bool Host::is_ready() const { return is_up() && server_->readiness().has_value() && server_->quiet(); }

void Host::on_accepted(ConnectionId connection) {
  post(connection, [this, connection, allowed = access] { server_->on_accepted(connection, allowed); });
}

void Host::on_message(ConnectionId connection, Message message) {
  post(connection, [this, connection, held = std::move(message)]() mutable {
    if (!stopping_ || !std::holds_alternative<Request>(held)) {
      server_->on_message(connection, std::move(held));
    }
  });
}

void Host::on_receiving(ConnectionId connection) {
  post(connection, [this, connection] { server_->on_receiving(connection); });
}

void Host::on_closed(ConnectionId connection) {
  post(connection, [this, connection] { server_->on_closed(connection, "the other end closed it"); });
}

Time Host::now() { return Time(clock_at_start_ + (world_.now() - started_) * rate_ppm_ / kMillion); }

std::int64_t Host::wall_clock_ns() { return std::chrono::nanoseconds(now().time_since_epoch()).count(); }

void Host::send(ConnectionId connection, Message message, core::Lane lane) {
  busy_turns_ = std::holds_alternative<Reply>(message) ? 0 : busy_turns_;
  network_.send(connection, message, lane);
}

void Host::close(ConnectionId connection) {
  network_.close(connection);
  std::erase_if(events_, [&](const auto& event) { return event.first == connection; });
}

void Host::log(core::LogLevel level, std::string_view line) {
  world_.trace(name, line);
  if (level >= core::LogLevel::warning) {
    warnings_.emplace_back(line);
  }
}

void Host::post(ConnectionId connection, std::function<void()> event) {
  events_.emplace_back(connection, std::move(event));
  schedule_turn(world_.random().between(1us, 50us));
}

void Host::schedule_turn(Duration delay) { turn_.set_no_later_than(world_.now() + delay); }

void Host::take_turn() {
  ++turns;
  if (paused_ || !is_up()) {
    return;
  }
  Duration idle{};
  try {
    while (!events_.empty() && server_->turn_work() < options.tuning.slice_work) {
      const std::function<void()> event = std::move(events_.front().second);
      events_.pop_front();
      event();
    }
    idle = std::clamp(server_->run(), now(), now() + 1h) - now();
    if (server_->last_turn_work() > longest_turn) {
      longest_turn = server_->last_turn_work();
      world_.trace(name, fmt::format("takes its longest turn yet, of {} units", longest_turn));
    }
    total_work += server_->last_turn_work();
    if (const std::optional<Status> readiness = server_->readiness(); readiness && !*readiness) {
      return give_up(readiness->error());
    }
  } catch (const std::runtime_error& error) {
    return give_up(as_error(error));
  }
  if (stopping_ && server_->quiet()) {
    return shut_down(Exit::clean);
  }
  busy_turns_ = idle == 0us ? busy_turns_ + 1 : 0;
  if (busy_turns_ > kMostBusyTurns) {
    return world_.report("progress", name + " spins");
  }
  start_sync();
  schedule_turn((events_.empty() ? idle * kMillion / rate_ppm_ : 0us) + 2us);
}

void Host::give_up(Error error) {
  failure_ = std::move(error);
  world_.trace(name, "gives up: " + failure_.message);
  shut_down(Exit::killed);
}

void Host::start_sync() {
  if (!syncing_ && disk.sealed() > disk.durable()) {
    syncing_ = disk.sealed();
    sync_.set(world_.now() + world_.random().between(longest_sync / 10, longest_sync));
  }
}

}  // namespace khazana::sim
