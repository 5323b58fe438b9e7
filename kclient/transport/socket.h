#pragma once

/// Non-blocking reads and writes on a connected socket, and notification of when they are possible.

#include <chrono>
#include <cstddef>
#include <functional>
#include <span>
#include <string_view>

#include "kclient/transport/descriptor.h"
#include "kclient/transport/loop.h"
#include "khazana/result.h"

namespace khazana::transport {

struct Readiness {
  bool read = false;
  bool write = false;

  friend bool operator==(const Readiness&, const Readiness&) = default;
};

/// Says when a descriptor, which must outlive it, can be read or written. An error is reported as both.
class ReadinessWatch {
 public:
  ReadinessWatch(Loop& loop, const Descriptor& descriptor, std::function<void(Readiness)> on_ready);

  /// Call it again after an error, or nothing more is reported.
  void want(Readiness wanted);

 private:
  Readiness wanted_;
  Handle<uv_poll_t, std::function<void(int, int)>> handle_;
};

/// Reads and writes a connected socket. It polls instead of using uv_write, because that raises SIGPIPE, and keeps a
/// queue that a later frame cannot overtake.
class Socket {
 public:
  Socket(Loop& loop, Descriptor connected, std::function<void(Readiness)> on_ready);

  void want(Readiness wanted) { watch_.want(wanted); }
  /// How many bytes came, which is 0 if none are there yet. The end of the stream is a failure.
  [[nodiscard]] Result<std::size_t> read(std::span<char> buffer);
  /// How many bytes the system took, which is 0 if it has no room yet.
  [[nodiscard]] Result<std::size_t> write(std::string_view bytes);
  /// Limits the unsent bytes that the kernel will buffer, so that urgent bytes do not have to wait behind many.
  void limit_unsent();
  void end_writing();

  /// Turns on TCP keepalive, with several probes within `silence`, which must be 3 s or more. The other machine's
  /// kernel answers them even if its program is busy or stopped. Only for TCP.
  void probe_peer(std::chrono::seconds silence);
  /// After `probe_peer`, whether that machine has not answered for `silence`, or has forgotten the connection.
  [[nodiscard]] bool peer_is_gone(std::chrono::seconds silence) const;

 private:
  Descriptor descriptor_;
  ReadinessWatch watch_;
  bool unsent_limited_ = false;
  bool backoff_limited_ = false;
};

}  // namespace khazana::transport
