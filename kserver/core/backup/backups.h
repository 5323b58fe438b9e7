#pragma once

#include <cstdint>
#include <map>
#include <memory>

#include "kserver/core/runtime/scheduler.h"
#include "kserver/core/runtime/store.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// The backups that clients are taking. Each is a frozen store, read a piece at a time as its client asks, so that
/// no turn grows with the data. Each is scrubbed on the way, and its last piece names any damage.
class Backups {
 public:
  /// A frozen store keeps disk space from being reused, so one whose client has asked nothing for this long ends.
  static constexpr Duration kTimeout = std::chrono::minutes(2);

  Backups(Store& store, Scheduler& scheduler, std::uint64_t& last_id);
  Backups(const Backups&) = delete;
  Backups& operator=(const Backups&) = delete;
  ~Backups();

  /// With no `session`, begins one.
  [[nodiscard]] Result<reply::BackupPiece> next_piece(ConnectionId client, SessionId session);
  /// Does nothing if there is no such backup.
  void end(ConnectionId client, SessionId session);
  void end_all_of(ConnectionId client);
  [[nodiscard]] std::uint64_t running() const { return running_.size(); }

 private:
  class Running;

  [[nodiscard]] SessionId begin(ConnectionId client);

  Store& store_;
  Scheduler& scheduler_;
  std::uint64_t& last_id_;
  std::map<std::pair<ConnectionId, SessionId>, std::unique_ptr<Running>> running_;
};

}  // namespace khazana::core
