#pragma once

#include <cstdint>
#include <string_view>
#include <variant>
#include <vector>

#include "policies/policy.h"

namespace khazana::policies::trip {

// What the trip policy sends and stores. Mirrors trip.capnp.

/// Down: stop trusting your freshness, and say who is below you. With serial 0: trust what comes from now on.
struct Call {
  std::uint64_t serial = 0;
};

/// A former child. It, and the copies that were below it, may take themselves to be fresh for `left` more.
struct Absence {
  ServerId server = ServerId::none;
  Duration left{};
};

/// Up: the sender has stopped, and so have those that are `present` below it.
struct Roll {
  std::uint64_t serial = 0;
  std::vector<ServerId> present;
  std::vector<Absence> absent;
};

using Message = std::variant<Call, Roll>;

/// On disk: whom a restarted server must hear from, or wait out.
struct Holders {
  std::vector<ServerId> servers;
};

[[nodiscard]] Bytes encode(const Message& message);
[[nodiscard]] Bytes encode(const Holders& holders);
[[nodiscard]] Result<Message> decode_message(std::string_view bytes);
[[nodiscard]] Result<Holders> decode_holders(std::string_view bytes);

}  // namespace khazana::policies::trip
