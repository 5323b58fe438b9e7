#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "schema/frame.h"

namespace khazana::core {

/// Chosen by the driver, and never reused.
enum class ConnectionId : std::uint64_t { none = 0 };

/// Messages keep their order within a lane. A bulk message never overtakes a control message, and is held back so
/// that later control messages need not wait behind it.
enum class Lane { control, bulk };

enum class LogLevel { debug, info, warning, error };

/// Bytes of frames.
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

  /// Read afresh on each call, and counting time spent paused or suspended.
  [[nodiscard]] virtual schema::Time now() = 0;
};

/// All that the core needs from the world but storage. No call may call back into the Server before it returns.
class Driver : public Clock {
 public:
  /// Nanoseconds since 1970. Only shown to people: no decision depends on it.
  [[nodiscard]] virtual std::int64_t wall_clock_ns() = 0;
  [[nodiscard]] virtual std::uint64_t random() = 0;

  /// Starts to dial HOST:PORT. Messages may be sent at once. A failure ends in Server::on_closed.
  virtual ConnectionId connect(const std::string& address) = 0;
  /// Does nothing if the connection has closed.
  virtual void send(ConnectionId connection, schema::Message message, Lane lane) = 0;
  /// Closes it after a brief try to deliver what was sent. The Server hears no more of it.
  virtual void close(ConnectionId connection) = 0;
  /// From now on, adds what crosses the connection to `traffic`, if this driver counts bytes.
  virtual void count_traffic(ConnectionId /*connection*/, const std::shared_ptr<Traffic>& /*traffic*/) {}

  virtual void log(LogLevel level, std::string_view line) = 0;
};

}  // namespace khazana::core
