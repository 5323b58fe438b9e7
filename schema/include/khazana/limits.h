#pragma once

/// Every limit that a user can run into. Input that exceeds one is refused with a message that names the limit.

#include <chrono>
#include <cstdint>

namespace khazana::limits {

inline constexpr std::uint64_t kKiB = 1024;
inline constexpr std::uint64_t kMiB = 1024 * kKiB;

inline constexpr std::uint64_t kNameBytes = 255;
inline constexpr std::uint64_t kPathBytes = 4096;
inline constexpr std::uint64_t kRecordBytes = 16 * kMiB;
inline constexpr std::uint64_t kRegionBytes = kMiB * kMiB;
/// Objects in a bundle, or names in a directory.
inline constexpr std::uint64_t kObjects = 1'000'000;
inline constexpr std::uint64_t kClients = 10'000;
inline constexpr std::uint64_t kSessionsPerClient = 4096;
/// Requests that one connection may have unanswered.
inline constexpr std::uint64_t kRequestsPerClient = 4096;
/// The bytes of one read request. The library splits longer reads.
inline constexpr std::uint64_t kReadBytes = 4 * kMiB;
/// The bytes of one write request. The library splits longer writes.
inline constexpr std::uint64_t kWriteBytes = kRecordBytes;
/// One session's list of edits, without their data: 192 bytes and the names for each, and 4 for each record.
inline constexpr std::uint64_t kEditListBytes = 40 * kMiB;
/// Objects and roots that one commit of a conit sends.
inline constexpr std::uint64_t kConitCommitObjects = 150'000;
/// Updates of one region that a server keeps while they wait for the home.
inline constexpr std::uint64_t kTentativeUpdates = 100'000;
/// Attributes of one region or copy.
inline constexpr std::uint64_t kAttributes = 64;
/// Objects and folders of one bundle that a copy pins one by one.
inline constexpr std::uint64_t kPinnedObjects = 65'536;
/// Backups that one server can stream at a time.
inline constexpr std::uint64_t kBackups = 4;
inline constexpr std::uint64_t kFrameBytes = 64 * kMiB;
/// For this long after a write was first sent, a retry gets the original outcome and is not applied again.
inline constexpr std::chrono::minutes kOutcomeMemory{10};

}  // namespace khazana::limits
