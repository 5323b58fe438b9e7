#pragma once

/// The counters and histograms behind a server's metrics. No decision depends on them.

#include <algorithm>
#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "kserver/core/runtime/driver.h"

namespace khazana::core {

struct Histogram {
  static constexpr std::array<std::int64_t, 17> kBoundsMicroseconds{
      100,     250,     500,     1'000,     2'500,     5'000,     10'000,     25'000,    50'000,
      100'000, 250'000, 500'000, 1'000'000, 2'500'000, 5'000'000, 10'000'000, 30'000'000};

  void add(Duration time) {
    ++counts[std::ranges::lower_bound(kBoundsMicroseconds, time.count()) - kBoundsMicroseconds.begin()];
    sum += time;
  }

  /// Each bucket counts the times above the previous bound, up to its own. The last bucket has no upper bound.
  std::array<std::uint64_t, kBoundsMicroseconds.size() + 1> counts{};
  Duration sum{};
};

/// The requests of one operation, on regions of one policy.
struct RequestMeter {
  Histogram latency;  ///< From a request's arrival until its answer leaves, including the wait for the disk.
  std::map<ErrorCode, std::uint64_t> failures;
  std::uint64_t hits = 0;  ///< Reads of bytes that waited for no other server or session.
  std::uint64_t misses = 0;
};

/// The processor time of the core's turns.
struct TurnMeter {
  static constexpr std::chrono::milliseconds kLongTurn{50};

  Histogram times;
  std::uint64_t long_turns = 0;
};

/// What a server has counted since it started.
struct Meters {
  /// By operation and policy.
  using Requests = std::map<std::pair<std::string_view, std::string>, RequestMeter>;

  struct Peer {
    std::shared_ptr<Traffic> traffic = std::make_shared<Traffic>();
    schema::Time lost_at = schema::Time::min();  ///< When the link to it last closed.
  };

  Requests requests;
  std::map<schema::ServerId, Peer> peers;
};

}  // namespace khazana::core
