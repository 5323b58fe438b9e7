#pragma once

/// A machine that runs the real core::Server, as kserver/net does, on a simulated disk and a clock of its own.

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "kserver/core/server.h"
#include "policies/registry.h"
#include "tests/sim/disk.h"
#include "tests/sim/network.h"

namespace khazana::sim {

class Host final : public Node, private core::Driver {
 public:
  Host(World& world, Network& network, const policies::Registry& policies, std::size_t index, core::Options settings);

  void start();
  /// As SIGTERM does. It is down a little later.
  void stop();
  /// With `power_loss`, its peers are not told.
  void crash(bool power_loss = false);
  void pause();
  void resume();

  [[nodiscard]] bool is_up() const { return server_ != nullptr; }
  [[nodiscard]] bool is_ready() const;
  /// Only while it is up.
  [[nodiscard]] const core::Server& server() const { return *server_; }
  /// Why it last stopped by itself, if it did.
  [[nodiscard]] const std::string& failure() const { return failure_.message; }
  [[nodiscard]] const Error& failure_error() const { return failure_; }
  /// The warnings and errors of all its starts.
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }
  /// Where clients on its machine reach it, whatever its address.
  [[nodiscard]] std::string socket() const { return "unix:" + name; }

  /// These take effect at the next start.
  core::Options options;
  std::vector<std::string> other_addresses;  ///< Other spellings of `options.address`.
  std::int64_t drift_ppm = 0;
  bool behind_nat = false;  ///< It can only dial out.

  core::Permissions access;  ///< Of the connections that it accepts from now on.
  Disk disk;
  Duration longest_sync = 1ms;
  std::uint64_t turns = 0;  ///< Of all its starts.

  /// In units of work, over all its starts. A test may reset them.
  std::uint64_t longest_turn = 0;
  std::uint64_t total_work = 0;

 private:
  void on_accepted(ConnectionId connection) override;
  void on_message(ConnectionId connection, Message message) override;
  void on_receiving(ConnectionId connection) override;
  void on_closed(ConnectionId connection) override;

  Time now() override;
  std::int64_t wall_clock_ns() override;
  std::uint64_t random() override { return world_.random().next(); }
  ConnectionId connect(const std::string& address) override { return network_.connect(*this, address); }
  void send(ConnectionId connection, Message message, core::Lane lane) override;
  void close(ConnectionId connection) override;
  void log(core::LogLevel level, std::string_view line) override;

  void post(ConnectionId connection, std::function<void()> event);
  void schedule_turn(Duration delay);
  void take_turn();
  void give_up(Error error);
  void start_sync();
  void shut_down(Exit exit);

  World& world_;
  Network& network_;
  const policies::Registry& policies_;
  std::unique_ptr<core::Server> server_;
  std::deque<std::pair<ConnectionId, std::function<void()>>> events_;
  core::Timer turn_;
  core::Timer sync_;

  std::optional<core::BatchNumber> syncing_;
  Time started_;
  Duration clock_at_start_{};
  std::int64_t rate_ppm_ = 0;
  std::uint64_t busy_turns_ = 0;
  bool paused_ = false;
  bool stopping_ = false;
  Error failure_;
  std::vector<std::string> warnings_;
};

}  // namespace khazana::sim
