#pragma once

#include <cstddef>
#include <deque>

#include "khazana/client.h"
#include "tools/bench/process.h"
#include "tools/bench/relay.h"

namespace khazana::tools::bench {

inline constexpr Shape kFarAway{std::chrono::milliseconds(80)};

/// A cluster of one kserver a site, each as it comes out of the box. They reach each other only through a relay, and
/// clients reach them directly. Site 0 is the founder.
class Sites {
 public:
  explicit Sites(std::size_t count, Shape shape = kFarAway);

  [[nodiscard]] Port port(std::size_t site) const { return servers_.at(site).port(); }
  /// A new connection, which has been opened.
  [[nodiscard]] Client connect(std::size_t site) const;
  [[nodiscard]] Relay& relay() { return relay_; }

 private:
  Relay relay_;
  std::deque<Daemon> servers_;
};

}  // namespace khazana::tools::bench
