#pragma once

#include <memory>

#include "kserver/http/handler.h"
#include "kserver/http/options.h"

namespace khazana::http {

/// HTTP/1.1 over TCP. It never waits, so it fits into any loop: call `run` whenever `descriptor` can be read.
/// Belongs to one thread. Destroying it closes every connection.
class Server {
 public:
  /// `handler` must outlive it. Throws std::system_error if the process has no descriptor left.
  Server(const Options& options, Handler& handler);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  /// Takes connections from a listening socket, which does not block and must outlive it. Those past
  /// `Options::connections` wait there.
  void accept_from(int listener);
  /// Takes over a connected socket that does not block. One past a limit is closed.
  void adopt(int socket);

  [[nodiscard]] int descriptor() const;
  void run();

  /// Accepts no more connections, and ends each after its next reply.
  void wind_down();
  /// Whether a request is under way.
  [[nodiscard]] bool is_busy() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace khazana::http
