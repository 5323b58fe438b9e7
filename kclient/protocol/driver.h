#pragma once

/// The boundary between the client's protocol logic and the world. Nothing in kclient/protocol reads a clock, starts a
/// thread or touches a socket: it asks a Driver. The library's driver uses libuv, and the simulator has its own.

#include <cstddef>
#include <functional>

#include "schema/frame.h"

namespace khazana::kclient {

/// Serves one Channel, on one thread at a time. It reports events by calling the Channel's `on_` functions, and never
/// does so from inside a call to one of these.
class Driver {
 public:
  enum class Timer { redial, deadline };
  enum class Urgency {
    on_time,     ///< The work may lead to a user's callback.
    background,  ///< It leads to none, and may run a tenth of a second late.
  };

  Driver() = default;
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;
  virtual ~Driver() = default;

  /// Never goes backwards.
  [[nodiscard]] virtual schema::Time now() = 0;

  /// Starts a connection to the server. Within `timeout` it reports `on_connected`, `on_refused` or `on_closed`.
  virtual void dial(Duration timeout) = 0;
  /// Closes the connection, if there is one. No more events come from it.
  virtual void hang_up() = 0;
  /// Queues `message` on the connection. It fails, and queues nothing, only if the message does not fit in a frame.
  [[nodiscard]] virtual Status send(const schema::Message& message) = 0;
  /// The bytes that were queued, and that the operating system has not yet taken.
  [[nodiscard]] virtual std::size_t queued_bytes() const = 0;

  /// Calls `Channel::flush` once the events that are ready have been handled, so that requests leave together.
  virtual void schedule_flush() = 0;
  /// Calls `Channel::on_timer` after `delay`. This replaces an earlier start of the same timer.
  virtual void start_timer(Timer timer, Duration delay) = 0;
  /// Runs `work` after `delay`, or earlier if the client is closed.
  virtual void run_after(Duration delay, Urgency urgency, std::function<void()> work) = 0;

  /// Whether this process is a forked child, and the client belongs to its parent.
  [[nodiscard]] virtual bool is_inherited() const = 0;
};

}  // namespace khazana::kclient
