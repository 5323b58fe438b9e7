#pragma once

/// An HTTP/1.1 server over TCP that never blocks, so it fits into any event loop: call `run` whenever `descriptor` is
/// readable. docs/internals/http.md describes it.

#include <memory>

#include "kserver/http/handler.h"
#include "kserver/http/options.h"

namespace khazana::http {

/// Belongs to one thread. Destroying it closes every connection.
class Server {
 public:
  /// `handler` must outlive it. Throws std::system_error if the process has no descriptor left.
  Server(const Options& options, Handler& handler);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  /// Accepts connections from a non-blocking listening socket, which must outlive the server. Connections beyond
  /// `Options::connections` wait in that socket's queue.
  void accept_from(int listener);
  /// Takes ownership of a connected, non-blocking socket. It is closed if it would exceed a limit.
  void adopt(int socket);

  [[nodiscard]] int descriptor() const;
  void run();

  /// Stops accepting connections, and closes each existing one after its next reply.
  void wind_down();
  /// Whether a request is under way.
  [[nodiscard]] bool is_busy() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace khazana::http
