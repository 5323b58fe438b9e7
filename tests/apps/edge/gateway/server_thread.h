#pragma once

#include <atomic>
#include <string>
#include <thread>

#include "tests/cluster/outcomes.h"
#include "tools/apps/edge/gateway/http_server.h"
#include "tools/apps/edge/gateway/sockets.h"

namespace khazana::testing {

/// Serves a handler on loopback, from within the test.
class ServerThread {
 public:
  explicit ServerThread(http::Handler& handler, Duration idle_time = 2 * kPatience)
      : thread_([this, &handler, idle_time] {
          tools::edge::gateway::HttpServer server(listener_.socket, {.idle_time = idle_time}, handler, wakeup_);
          while (!stopping_) {
            server.turn();
          }
        }) {}
  ServerThread(const ServerThread&) = delete;
  ServerThread& operator=(const ServerThread&) = delete;
  ~ServerThread() {
    stopping_ = true;
    wakeup_.raise();
    thread_.join();
  }

  [[nodiscard]] const std::string& address() const { return listener_.address; }

 private:
  tools::edge::gateway::Listener listener_ = must(tools::edge::gateway::listen_on("127.0.0.1:0"));
  tools::Wakeup wakeup_;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace khazana::testing
