#pragma once

/// The core's entry point: one whole server, with no I/O of its own. kserver drives it with real sockets and a real
/// disk, and the simulator with simulated ones.

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "kserver/core/runtime/driver.h"
#include "kserver/core/runtime/options.h"
#include "kserver/core/runtime/permissions.h"
#include "kserver/core/runtime/store.h"

namespace khazana::policies {
class Registry;
}

namespace khazana::core {

struct Statistics;

/// One Khazana server, as a deterministic state machine. Its driver reports events, and calls `run` after each group of
/// them. That cycle is a turn. It belongs to one thread. Any call throws Damage if the store's own records are damaged.
class Server {
 public:
  /// `policies`, `store` and `driver` must outlive the server.
  Server(Options options, const policies::Registry& policies, Store& store, Driver& driver);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  void on_accepted(ConnectionId connection, Permissions permissions = {});
  void on_message(ConnectionId connection, schema::Message message);
  /// Part of a message has arrived, so the other end is alive.
  void on_receiving(ConnectionId connection);
  void on_closed(ConnectionId connection, std::string_view why);
  /// Every batch up to `batch` will survive a power loss.
  void on_durable(BatchNumber batch);

  /// Ends a turn: does the work that is now possible, or a few slices of it, and seals what it wrote as one batch.
  /// Returns when to call it again if no event comes first.
  schema::Time run();
  /// The units of work that this turn has done so far. Once they reach `Tuning::slice_work`, the driver should call
  /// `run` before it reports more messages.
  [[nodiscard]] std::uint64_t turn_work() const;
  [[nodiscard]] std::uint64_t last_turn_work() const;

  /// Begins a clean shutdown, by giving back the grants that other servers would otherwise have to wait out. Call `run`
  /// until `quiet`, then close the connections.
  void stop();
  /// Whether everything written is durable, and every message that waited for it has been sent.
  [[nodiscard]] bool quiet() const;

  /// Empty until the server can serve. On its first start that is after it joins or bootstraps a cluster, and on later
  /// starts it is at once. An error means that the cluster refused it, and it should stop.
  [[nodiscard]] std::optional<Status> readiness() const;
  [[nodiscard]] const std::string& name() const;
  /// Describes the acknowledged writes that only this server's store holds, for the driver to add to a refusal. It
  /// reads the store.
  [[nodiscard]] std::string describe_holdings() const;
  /// The bytes of messages to `connection` that are waiting for the disk, plus the bytes of its running requests beyond
  /// an allowance. The driver stops reading from a client for which this is large.
  [[nodiscard]] std::uint64_t held_bytes(ConnectionId connection) const;
  /// For metrics and the health check: see admin/statistics.h. It reads the store, and changes nothing.
  [[nodiscard]] Statistics statistics() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace khazana::core
