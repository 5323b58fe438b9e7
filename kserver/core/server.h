#pragma once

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

/// One Khazana server, as a deterministic state machine. Its driver reports events, and calls `run` after each group
/// of them. Belongs to one thread. Any call throws Damage if the store's own records are damaged.
class Server {
 public:
  /// The three references must outlive it.
  Server(Options options, const policies::Registry& policies, Store& store, Driver& driver);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  void on_accepted(ConnectionId connection, Permissions access = {});
  void on_message(ConnectionId connection, schema::Message message);
  /// Part of a message has arrived, so the other end is alive.
  void on_receiving(ConnectionId connection);
  void on_closed(ConnectionId connection, std::string_view why);
  /// Every batch up to `batch` will survive a power loss.
  void on_durable(BatchNumber batch);

  /// Does all that has become possible, seals what it wrote as one batch, and returns when to call it again if
  /// nothing happens before then.
  schema::Time run();

  /// Gives back what other servers would have to wait out. Call `run` until `quiet`, then close the connections.
  void stop();
  /// Whether all that was written is durable, and all that waited for it has been sent.
  [[nodiscard]] bool quiet() const;

  /// Nothing until it can serve: at once on a later start, and after joining or founding on the first.
  /// An error if the cluster refused it; it should then stop.
  [[nodiscard]] std::optional<Status> readiness() const;
  [[nodiscard]] const std::string& name() const;
  /// What acknowledged writes only its store holds, to add to a refusal that the driver meets. It reads the store.
  [[nodiscard]] std::string describe_holdings() const;
  /// Bytes of messages to `connection` that wait for the disk, and of its requests past an allowance.
  /// The driver stops reading from a client that has many.
  [[nodiscard]] std::uint64_t held_bytes(ConnectionId connection) const;
  /// For metrics and the health check: see admin/statistics.h. It reads the store, and changes nothing.
  [[nodiscard]] Statistics statistics() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace khazana::core
