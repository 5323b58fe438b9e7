#pragma once

/// Counts the requests and bytes that a gateway serves, by application and by the clients' place.

#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>

#include "tools/apps/edge/placement/fleet/report.h"

namespace khazana::tools::edge::placement {

/// What a gateway has served. Any thread may call it.
class RequestCounters {
 public:
  using ByPlace = std::map<std::string, Served, std::less<>>;

  void add(std::string_view application, std::string_view place, std::uint64_t bytes) {
    const std::scoped_lock lock(mutex_);
    ++requests_;
    if (!application.empty()) {
      Served& served = entry(entry(served_, application), place);
      ++served.requests;
      served.bytes += bytes;
    }
  }

  /// All the requests since the last call, whatever they were for.
  [[nodiscard]] std::uint64_t take_requests() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(requests_, 0);
  }

  [[nodiscard]] ByPlace served(std::string_view application) {
    const std::scoped_lock lock(mutex_);
    return entry(served_, application);
  }

  void forget(const std::string& application) {
    const std::scoped_lock lock(mutex_);
    served_.erase(application);
  }

 private:
  /// Makes a string only for a key that is new.
  template <class Value>
  static Value& entry(std::map<std::string, Value, std::less<>>& values, std::string_view key) {
    const auto found = values.find(key);
    return found != values.end() ? found->second : values[std::string(key)];
  }

  std::mutex mutex_;
  std::uint64_t requests_ = 0;
  std::map<std::string, ByPlace, std::less<>> served_;
};

}  // namespace khazana::tools::edge::placement
