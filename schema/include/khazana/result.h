#pragma once

/// How Khazana's calls report failure. A call returns a Result, which holds either a value or an Error.

#include <cstdint>
#include <string>
#include <string_view>
#include <tl/expected.hpp>
#include <utility>

namespace khazana {

/// Why a call failed. The numbers are the exit codes of every Khazana command.
enum class ErrorCode : std::uint16_t {
  ok = 0,  ///< Never appears in an Error.
  failed = 1,
  invalid = 2,  ///< Bad usage or value.
  not_found = 3,
  unavailable = 4,  ///< Not applied. It is safe to try again.
  unknown = 5,      ///< The write may or may not have been applied.
  conflict = 6,     ///< It exists, its version differs, or the policy forbids it.
  denied = 7,
};

/// The cause of a failure, for programs to act on. It narrows the ErrorCode, which alone says whether a write was
/// applied. A reason keeps its number and its meaning in every release, and later releases may add more.
enum class Reason : std::uint64_t {
  unspecified = 0,          ///< No reason below fits, or the server's release reports no reasons.
  exists = 1,               ///< The name is taken.
  missing = 2,              ///< There is no such name, object, region or conflict.
  version_differs = 3,      ///< A condition on the version does not hold.
  forbidden_by_policy = 4,  ///< The region's policy does not allow this kind of write.
  not_empty = 5,            ///< The directory or folder has something in it.
  wrong_type = 6,           ///< It is a file, a directory, a bundle or a folder, and the request needs another.
  concurrent_change = 7,    ///< Another client changed it while the request ran.
  home_unreachable = 8,     ///< The request needs the region's home, which cannot be reached or is moving.
  busy = 9,                 ///< A session or another server held the data until the timeout.
  connection_lost = 10,     ///< A connection broke while the request ran.
  session_ended = 11,       ///< The session was closed, or did not outlive a broken connection.
  version_gone = 12,        ///< The version that was being read is no longer stored.
  disk_full = 13,           ///< The server's disk has no room.
  limit_reached = 14,       ///< The request would exceed a documented limit on sizes or counts.
  damaged = 15,             ///< Stored data fails its checksum, and no reachable copy has it intact.
  lost_with_home = 16,      ///< The bytes were only at a home that has been replaced.
  in_use = 17,              ///< It cannot be evicted or retired, because something still needs it.
  key_forbids = 18,         ///< The client's key does not allow it.
  retired = 19,             ///< The server has left the cluster for good.
  not_joined = 20,          ///< The server has not yet joined a cluster.
  unsupported = 21,         ///< A server does not know this request or policy. It may be of an earlier release.
  invalid_argument = 22,    ///< The request is malformed, or one of its values is not allowed.
  server_unreachable = 23,  ///< The client's own server, or another that the request needs, cannot be reached.
  timed_out = 24,           ///< The server gave no answer before the timeout.
  cancelled = 25,           ///< The client was closed, or the server began to stop, while the request ran.
  protocol_error = 26,      ///< The other end of a connection sent something that the protocol does not allow.
};

/// The reason's name as it is spelled above, such as "version_differs". It is the same in every release.
/// A reason from a later release gives "unrecognized".
[[nodiscard]] std::string_view to_string(Reason reason);

struct Error {
  ErrorCode code = ErrorCode::failed;
  std::string message;   ///< One line for people to read. Any user-supplied text in it is already escaped.
  bool no_room = false;  ///< The disk is full, or the region has reached its size limit.
  Reason reason = Reason::unspecified;
  /// `message` without its statement of the outcome ("not written: ") and its advice. Empty if it has neither.
  std::string cause;
};

/// `error` with "CONTEXT: " in front of its message. Any user-supplied text in `context` must already be escaped.
[[nodiscard]] Error with_context(std::string_view context, Error error);

template <class T>
using Result = tl::expected<T, Error>;
using Status = Result<void>;

/// A failure that converts to any Result.
[[nodiscard]] inline tl::unexpected<Error> fail(Error error) { return tl::unexpected<Error>(std::move(error)); }
[[nodiscard]] inline tl::unexpected<Error> fail(ErrorCode code, std::string message) {
  const Reason reason = code == ErrorCode::invalid ? Reason::invalid_argument : Reason::unspecified;
  return fail(Error{.code = code, .message = std::move(message), .reason = reason});
}

[[nodiscard]] inline tl::unexpected<Error> fail(ErrorCode code, Reason reason, std::string message) {
  return fail(Error{.code = code, .message = std::move(message), .reason = reason});
}

}  // namespace khazana
