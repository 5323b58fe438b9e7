#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <optional>

#include "kserver/core/runtime/driver.h"
#include "kserver/core/runtime/meters.h"
#include "kserver/core/runtime/store.h"

namespace khazana::core {

/// Holds each message back until all that was written in its turn, and before, is durable. So nobody ever hears of
/// something that a power loss could undo.
class Outbox {
 public:
  explicit Outbox(Driver& driver) : driver_(driver) {}

  /// `bulk_bytes` is the size of the data in it, if that may be large.
  void send(ConnectionId connection, schema::Message message, Lane lane = Lane::control, std::uint64_t bulk_bytes = 0);
  /// When the message that was last sent leaves, adds the time from `since` to `latency`.
  void time_last(Histogram& latency, schema::Time since) { waiting_.back().timing = {&latency, since}; }
  /// Closes it after what was sent to it.
  void close(ConnectionId connection);

  /// The messages of this turn depend on `batch`.
  void end_turn(BatchNumber batch);
  void on_durable(BatchNumber batch);

  [[nodiscard]] bool quiet() const { return waiting_.empty() && durable_ >= sealed_; }
  [[nodiscard]] std::uint64_t held_bytes(ConnectionId connection) const;

 private:
  struct Waiting {
    ConnectionId connection = ConnectionId::none;
    std::optional<schema::Message> message;  ///< Nothing to close it.
    Lane lane = Lane::control;
    std::uint64_t bulk_bytes = 0;
    std::optional<BatchNumber> after;
    std::pair<Histogram*, schema::Time> timing;
  };

  void release();

  Driver& driver_;
  std::deque<Waiting> waiting_;
  std::map<ConnectionId, std::uint64_t> held_bytes_;
  BatchNumber sealed_ = 0;
  BatchNumber durable_ = 0;
};

}  // namespace khazana::core
