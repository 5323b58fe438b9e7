#pragma once

/// The core's interface to the outside world, apart from storage: clocks, random numbers, the network and the log. The
/// real server and the simulator each implement it.

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "schema/frame.h"

namespace khazana::core {

/// Chosen by the driver, and never reused.
enum class ConnectionId : std::uint64_t { none = 0 };

/// Messages keep their order within a lane. A bulk message never overtakes a control message. Bulk messages are queued
/// separately, so that later control messages do not have to wait behind them.
enum class Lane { control, bulk };

enum class LogLevel { debug, info, warning, error };

/// The bytes of the frames that crossed a connection.
struct Traffic {
  std::uint64_t sent_bytes = 0;
  std::uint64_t received_bytes = 0;
};

/// A monotonic clock.
class Clock {
 public:
  Clock() = default;
  Clock(const Clock&) = delete;
  Clock& operator=(const Clock&) = delete;
  virtual ~Clock() = default;

  /// Reads the clock at each call. It includes time that the process spent paused or suspended.
  [[nodiscard]] virtual schema::Time now() = 0;
};

/// None of these functions may call back into the Server before it returns.
class Driver : public Clock {
 public:
  /// Nanoseconds since 1970. This is only shown to people, and no decision depends on it.
  [[nodiscard]] virtual std::int64_t wall_clock_ns() = 0;
  [[nodiscard]] virtual std::uint64_t random() = 0;

  /// Starts connecting to HOST:PORT. Messages may be sent at once. A failure is reported by Server::on_closed.
  virtual ConnectionId connect(const std::string& address) = 0;
  /// Does nothing if the connection has closed.
  virtual void send(ConnectionId connection, schema::Message message, Lane lane) = 0;
  /// Closes the connection after a brief attempt to deliver what was sent. The Server gets no more events for it.
  virtual void close(ConnectionId connection) = 0;
  /// From now on, adds what crosses the connection to `traffic`, if this driver counts bytes.
  virtual void count_traffic(ConnectionId /*connection*/, const std::shared_ptr<Traffic>& /*traffic*/) {}

  virtual void log(LogLevel level, std::string_view line) = 0;
};

}  // namespace khazana::core
