#pragma once

/// The backups that clients are taking. Each reads a snapshot of the store, one piece for each request, so that no turn
/// of the core grows with the amount of data. The data is scrubbed as it is read, and the last piece reports any
/// damage.

#include <cstdint>
#include <map>
#include <memory>

#include "kserver/core/runtime/scheduler.h"
#include "kserver/core/runtime/store.h"
#include "schema/client_messages.h"

namespace khazana::core {

class Backups {
 public:
  /// A snapshot keeps disk space from being reused, so a backup ends if its client requests nothing for this long.
  static constexpr Duration kTimeout = std::chrono::minutes(2);

  Backups(Store& store, Scheduler& scheduler, std::uint64_t& last_id);
  Backups(const Backups&) = delete;
  Backups& operator=(const Backups&) = delete;
  ~Backups();

  /// If `session` is none, starts a new backup.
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
