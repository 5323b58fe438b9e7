#pragma once

/// Starts kservers for a benchmark, alone or as a cluster behind an emulated wide-area link.

#include <cstddef>
#include <deque>
#include <functional>
#include <string>

#include "khazana/client.h"
#include "tools/development/bench/process.h"
#include "tools/development/bench/relay.h"

namespace khazana::tools::bench {

inline constexpr Shape kFarAway{std::chrono::milliseconds(80)};

/// A kserver as it comes out of the box. It is ready once it is constructed.
class Kserver {
 public:
  /// Gives the flags beside its folder and its address.
  using Flags = std::function<Words(Port)>;
  explicit Kserver(const Flags& flags);
  /// Named after its port.
  explicit Kserver(const Words& flags = {});

  [[nodiscard]] Port port() const { return daemon_.port(); }
  [[nodiscard]] std::string address() const { return address_of(port()); }
  [[nodiscard]] Words joining() const { return {"--join", address()}; }
  /// The connection is made by its first call.
  [[nodiscard]] Client connect() const;
  [[nodiscard]] const Process& process() const { return daemon_.process(); }
  [[nodiscard]] Usage usage() const { return process().usage(); }

  void end(Ending ending) { daemon_.end(ending); }
  /// After `end`. Returns once it is ready.
  void start();

 private:
  void wait_until_ready() const;

  Daemon daemon_;
};

/// A cluster of one kserver a site. They reach each other only through a relay, and clients reach them directly.
/// Site 0 is the founder.
class Sites {
 public:
  explicit Sites(std::size_t count, Shape shape = kFarAway);

  [[nodiscard]] Kserver& server(std::size_t site) { return servers_.at(site); }
  [[nodiscard]] Port port(std::size_t site) const { return servers_.at(site).port(); }
  /// A new connection, which has been opened.
  [[nodiscard]] Client connect(std::size_t site) const;
  [[nodiscard]] Relay& relay() { return relay_; }

 private:
  Relay relay_;
  std::deque<Kserver> servers_;
};

}  // namespace khazana::tools::bench
