#pragma once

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

/// Says when a descriptor, which must outlive it, can be read or written. One with an error is reported as both.
class ReadinessWatch {
 public:
  ReadinessWatch(Loop& loop, const Descriptor& descriptor, std::function<void(Readiness)> on_ready);

  /// After an error it must be called again, or no more is reported.
  void want(Readiness wanted);

 private:
  Readiness wanted_;
  Handle<uv_poll_t, std::function<void(int, int)>> handle_;
};

/// The bytes of a connected socket.
/// It polls, and does not use uv_write, which raises SIGPIPE and keeps a queue that no later frame can overtake.
class Socket {
 public:
  Socket(Loop& loop, Descriptor connected, std::function<void(Readiness)> on_ready);

  void want(Readiness wanted) { watch_.want(wanted); }
  /// How many bytes came, which is 0 if none are there yet. The end of the stream is a failure.
  [[nodiscard]] Result<std::size_t> read(std::span<char> buffer);
  /// How many bytes the system took, which is 0 if it has no room yet.
  [[nodiscard]] Result<std::size_t> write(std::string_view bytes);
  /// Keeps the system from taking much more than it can send at once, which urgent bytes would then wait behind.
  void limit_unsent();
  void end_writing();

  /// Has the system ask the other machine for a sign of life several times within `silence`, which is 3 s or more.
  /// That machine answers whatever its program does. Only for TCP.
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
