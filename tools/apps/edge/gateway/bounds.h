#pragma once

/// The gateway's fixed limits and timeouts, in addition to those of kserver/http/options.h.
/// docs/guides/applications/kedge.md lists them.

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "khazana/limits.h"

namespace khazana::tools::edge::gateway {

/// Of a program's reply.
inline constexpr std::size_t kReplyHeadBytes = 16 * limits::kKiB;
/// A file is read in pieces of this size. One that fits in a single piece is kept in memory.
inline constexpr std::uint64_t kPieceBytes = 256 * limits::kKiB;
inline constexpr std::uint64_t kCacheBytes = 64 * limits::kMiB;
/// How many of the files that were sent last have their dates remembered, at least.
inline constexpr std::size_t kSentDates = 100'000;
/// Of the Link headers of one reply.
inline constexpr std::size_t kHintBytes = 2 * limits::kKiB;
inline constexpr std::uint64_t kMetafileBytes = 64 * limits::kKiB;
inline constexpr std::size_t kReplicas = 256;
/// How many names below the served path an application may lie.
inline constexpr std::size_t kApplicationDepth = 16;
/// For the requests that are under way when the gateway is told to stop.
inline constexpr std::chrono::seconds kStopTime{5};
/// For those that are under way when their version of an application is replaced or removed.
inline constexpr std::chrono::seconds kDrainTime{60};
/// How long a program must last, once it listens, before it takes over from another version.
inline constexpr std::chrono::milliseconds kProbationTime{500};
/// From SIGTERM to SIGKILL.
inline constexpr std::chrono::seconds kExitTime{5};
/// How long a program may keep a request waiting for its next byte.
inline constexpr std::chrono::seconds kProgramSilence{60};

}  // namespace khazana::tools::edge::gateway
