#pragma once

/// Holds each outgoing message until everything written in its turn, and in earlier turns, is durable. No client or
/// peer therefore hears of a change that a power loss could undo.

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <optional>

#include "kserver/core/runtime/driver.h"
#include "kserver/core/runtime/meters.h"
#include "kserver/core/runtime/store.h"
#include "kserver/core/runtime/turn.h"

namespace khazana::core {

class Outbox {
 public:
  Outbox(Driver& driver, Turn& turn) : driver_(driver), turn_(turn) {}

  /// `bulk_bytes` is the size of the message's data, if that may be large. It is counted in `held_bytes`.
  void send(ConnectionId connection, schema::Message message, Lane lane = Lane::control, std::uint64_t bulk_bytes = 0);
  /// When the most recently queued message leaves, adds the time from `since` to `latency`.
  void time_last(Histogram& latency, schema::Time since);
  /// Closes the connection once the messages queued before this call have left.
  void close(ConnectionId connection);
  /// Calls `send` at the moment when a message that was queued now would leave. It must not write to the disk.
  void when_durable(std::function<void()> send) { waiting_.push_back({.send = std::move(send)}); }

  /// Ends a turn. Its messages will leave once `batch` is durable.
  void end_turn(BatchNumber batch);
  void on_durable(BatchNumber batch);

  [[nodiscard]] bool quiet() const { return waiting_.empty() && durable_ >= sealed_; }
  [[nodiscard]] BatchNumber sealed() const { return sealed_; }
  [[nodiscard]] BatchNumber durable() const { return durable_; }
  [[nodiscard]] std::uint64_t held_bytes(ConnectionId connection) const;

 private:
  struct Waiting {
    ConnectionId connection = ConnectionId::none;
    std::optional<schema::Message> message;  ///< Empty to close the connection.
    Lane lane = Lane::control;
    std::uint64_t bulk_bytes = 0;
    std::optional<BatchNumber> after;
    std::pair<Histogram*, schema::Time> timing;
    std::function<void()> send;  ///< In place of a message.
  };

  void release();

  Driver& driver_;
  Turn& turn_;
  std::deque<Waiting> waiting_;
  std::map<ConnectionId, std::uint64_t> held_bytes_;
  BatchNumber sealed_ = 0;
  BatchNumber durable_ = 0;
};

}  // namespace khazana::core
