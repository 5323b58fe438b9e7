#pragma once

/// A connection that carries framed messages over TCP, TLS or a Unix socket. Clients and servers both use it.

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <string>

#include "kclient/transport/address.h"
#include "kclient/transport/descriptor.h"
#include "kclient/transport/loop.h"
#include "kclient/transport/outbox.h"
#include "kclient/transport/tls.h"
#include "schema/frame.h"

namespace khazana::transport {

/// What a Stream tells its owner: always from the loop, never from inside a call to the Stream. Any may be empty,
/// and any may destroy the Stream.
struct StreamEvents {
  /// A dialled stream has reached its address, or with TLS either end has finished the handshake. Before this, no
  /// message has left or come.
  Callback on_connected;
  std::function<void(schema::Message message)> on_message;
  /// Part of a message has arrived.
  Callback on_receiving;
  /// The system has taken some bytes, so `queued_bytes` has fallen.
  Callback on_sent;
  /// What arrived is not a message, or ends within one. It may send the reason and call `finish`; if it does not, the
  /// stream closes at once.
  std::function<void(const std::string& why)> on_malformed;
  /// The last event. `why` is a phrase without the address: "Connection refused", "closed by the other end".
  std::function<void(const std::string& why)> on_closed;
  /// The two ends do not share a key, so neither has accepted a message. If it is set, it replaces `on_closed` then.
  std::function<void(const std::string& why)> on_denied;
};

/// One connection that carries messages. Belongs to its loop's thread. Destroying it closes the connection at once,
/// with no more events. It never raises SIGPIPE.
class Stream {
 public:
  /// Dials each address of the host in turn, and gives up after `timeout` in all. With a key it speaks only TLS.
  Stream(Loop& loop, const Address& address, Duration timeout, StreamEvents events, const Key* key = nullptr);
  /// Takes over an accepted socket.
  Stream(Loop& loop, Descriptor accepted, StreamEvents events);
  /// Takes over an accepted socket, which has `timeout` to prove that it holds a key.
  Stream(Loop& loop, Descriptor accepted, Duration timeout, StreamEvents events, Tls::FindKey find_key);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream();

  /// Queues `message`, also before the stream is connected. All that is queued in a turn leaves together at its end.
  /// Fails, harming nothing, only if it does not fit in a frame. Does nothing after `finish` or `on_closed`.
  [[nodiscard]] Status send(const schema::Message& message, Lane lane = Lane::control);
  /// Bytes that the system has not taken yet. The caller must bound them.
  [[nodiscard]] std::size_t queued_bytes() const;
  /// From now on, tells `count` of the bytes of frames as they are queued and as they arrive.
  void count_bytes(std::function<void(std::size_t sent, std::size_t received)> count);

  /// Whether anything accepted the connection, even if the handshake then failed.
  [[nodiscard]] bool reached() const;
  /// The identity of its key. Only for a stream with TLS, once it is connected.
  [[nodiscard]] const std::string& identity() const;

  /// These two are as in Socket, for a stream that was accepted.
  void probe_peer(std::chrono::seconds silence);
  [[nodiscard]] bool peer_is_gone(std::chrono::seconds silence) const;

  /// Stops `on_message`, even for messages that have already arrived, and stops reading.
  void pause();
  void resume();

  /// Delivers what is queued and waits for the other end to close, for at most `timeout`. No more messages come;
  /// `on_closed` does, unless it has already.
  void finish(Duration timeout);

 private:
  class State;
  std::shared_ptr<State> state_;  ///< Shared with a running event, which may destroy the Stream.
};

}  // namespace khazana::transport
