#pragma once

/// Runs the deterministic core on a real disk, network and event loop, from startup to a clean stop.

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <stdexcept>

#include "kserver/core/server.h"
#include "kserver/net/connections.h"
#include "kserver/net/heap_trimmer.h"
#include "kserver/net/listener.h"
#include "kserver/net/metrics_endpoint.h"
#include "kserver/net/system_driver.h"
#include "kserver/net/turn_timer.h"
#include "kserver/store/disk_store.h"

namespace khazana::net {

/// The cluster has refused to admit this server.
class Refused : public std::runtime_error {
 public:
  explicit Refused(const Error& error) : std::runtime_error(error.message), code_(error.code) {}

  [[nodiscard]] ErrorCode code() const { return code_; }

 private:
  ErrorCode code_;
};

/// Throws std::runtime_error when the server cannot start or cannot continue.
class Service {
 public:
  /// Locks the folder, then listens at `listen` and on the folder's Unix socket. `keys` were read from `key_file`,
  /// which SIGHUP reads again. Both are empty for a server with no key.
  Service(const std::filesystem::path& folder, const transport::ResolvedAddress& listen, std::string key_file,
          KeyRing keys);

  /// If port 0 was requested, this has the port that the system chose. Call it before `serve`.
  [[nodiscard]] const transport::Address& address() const { return listeners_.front().address(); }

  /// Also listens for HTTP, and returns the address as `address` does. Call it before `serve`.
  const transport::Address& offer_metrics(const transport::ResolvedAddress& listen);

  /// Serves until SIGTERM or SIGINT, and then stops cleanly. `policies` must outlive the Service.
  void serve(core::Options options, const policies::Registry& policies,
             std::function<void(const std::string& name)> on_ready);

 private:
  enum class Phase { serving, draining, closing };

  [[nodiscard]] ConnectionEvents connection_events();
  /// Returns the server so that an event can be delivered, and schedules its `run` for the end of this turn.
  [[nodiscard]] core::Server& woken_server();
  void on_message(ConnectionId id, schema::Message message);
  void on_closed(ConnectionId id, std::string_view why);
  [[nodiscard]] core::Statistics statistics();
  void on_denied(const std::string& address, std::string_view why);
  void reload_keys();
  void on_store_progress();
  void run_server();
  void end_turn();
  /// Several connections may each bring a slice of work in one round, which then takes several turns.
  void end_turn_if_long();
  void arm_alarm(schema::Time when);
  void check_readiness();
  void tell_clients(const std::runtime_error& failure);
  void begin_stop();
  void close_connections();

  transport::Loop loop_;
  transport::SignalWatch terminate_;
  transport::SignalWatch interrupt_;
  transport::SignalWatch hang_up_;
  transport::Task run_;
  transport::Timer alarm_;
  transport::Timer drain_deadline_;
  transport::Wakeup store_progress_;
  HeapTrimmer heap_trimmer_{loop_};
  store::DiskStore store_;
  Connections connections_;
  std::list<Listener> listeners_;
  SystemDriver driver_;
  std::unique_ptr<core::Server> server_;
  std::optional<MetricsEndpoint> metrics_;

  std::string key_file_;
  std::map<std::string, core::RateLimitedLog> denials_;  ///< By the address that was dialled.
  std::function<void(const std::string& name)> on_ready_;
  std::optional<schema::Time> alarm_at_;
  TurnTimer turn_timer_;
  std::uint64_t slice_work_ = 1;
  std::uint64_t message_work_ = 0;  ///< Of the last message.
  core::BatchNumber durable_ = 0;
  Phase phase_ = Phase::serving;
};

}  // namespace khazana::net
