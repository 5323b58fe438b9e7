#pragma once

#include <doctest/doctest.h>

#include <functional>

#include "kclient/transport/loop.h"
#include "schema/frame.h"

namespace khazana::transport {

inline constexpr std::chrono::seconds kAmpleTime{60};

/// Turns the loop until `holds`. The deadline only turns a hang into a failure.
inline void run_until(Loop& loop, const std::function<bool()>& holds) {
  bool expired = false;
  Timer deadline(loop, [&] { expired = true; });
  deadline.start(kAmpleTime);
  Task stop(loop, [&] { loop.stop(); });
  while (!holds() && !expired) {
    stop.schedule();
    loop.run();
  }
  REQUIRE(!expired);
}

/// A message that carries `number`, and is at least `bytes` long.
inline schema::Message numbered(std::uint64_t number, std::size_t bytes = 0) {
  return schema::Reply{.number = number, .body = Error{.message = std::string(bytes, 'x')}};
}

inline std::uint64_t number_of(const schema::Message& message) { return std::get<schema::Reply>(message).number; }

}  // namespace khazana::transport
