#pragma once

/// The messages and the stored state of the trip policy. They mirror trip.capnp; revocation_barrier.h states the
/// protocol.

#include <cstdint>
#include <string_view>
#include <variant>
#include <vector>

#include "policies/policy.h"

namespace khazana::policies::trip {

/// To a child: stop serving local reads, and answer with Revoked. Serial 0 lifts the barrier: the child may serve local
/// reads again once it has heard from the home.
struct Revoke {
  std::uint64_t serial = 0;
};

/// A child that has left. It, and the copies that were below it, may go on serving local reads for `left`.
struct FormerChild {
  ServerId server = ServerId::none;
  Duration left{};
};

/// To the parent: the sender has stopped serving local reads, and so have the copies in `descendants`.
struct Revoked {
  std::uint64_t serial = 0;
  std::vector<ServerId> descendants;
  std::vector<FormerChild> former_children;  ///< Of the sender and of those copies.
};

using Message = std::variant<Revoke, Revoked>;

/// On disk: the present and former children. A restarted server must hear from each, or wait for `delta`.
struct Holders {
  std::vector<ServerId> servers;
};

[[nodiscard]] Bytes encode(const Message& message);
[[nodiscard]] Bytes encode(const Holders& holders);
[[nodiscard]] Result<Message> decode_message(std::string_view bytes);
[[nodiscard]] Result<Holders> decode_holders(std::string_view bytes);

}  // namespace khazana::policies::trip
