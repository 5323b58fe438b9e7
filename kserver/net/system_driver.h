#pragma once

/// The core's Driver in a real server: the system's clocks, network, random numbers and log.

#include <random>

#include "kserver/core/runtime/driver.h"
#include "kserver/net/connections.h"

namespace khazana::net {

class SystemDriver final : public core::Driver {
 public:
  explicit SystemDriver(Connections& connections);

  [[nodiscard]] schema::Time now() override;
  [[nodiscard]] std::int64_t wall_clock_ns() override;
  [[nodiscard]] std::uint64_t random() override { return random_(); }

  ConnectionId connect(const std::string& address) override { return connections_.connect(address); }
  void send(ConnectionId connection, schema::Message message, core::Lane lane) override {
    connections_.send(connection, message, lane);
  }
  void close(ConnectionId connection) override { connections_.close(connection); }
  void count_traffic(ConnectionId connection, const std::shared_ptr<core::Traffic>& traffic) override {
    connections_.count_traffic(connection, traffic);
  }

  void log(core::LogLevel level, std::string_view line) override;

 private:
  Connections& connections_;
  std::mt19937_64 random_;
};

}  // namespace khazana::net
