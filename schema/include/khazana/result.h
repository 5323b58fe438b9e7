#pragma once

#include <cstdint>
#include <string>
#include <tl/expected.hpp>
#include <utility>

namespace khazana {

/// Why a call failed. The numbers are the exit codes of every Khazana command.
enum class ErrorCode : std::uint16_t {
  ok = 0,  ///< Never in an Error.
  failed = 1,
  invalid = 2,  ///< Bad usage or value.
  not_found = 3,
  unavailable = 4,  ///< Not applied. It is safe to try again.
  unknown = 5,      ///< The write may or may not have been applied.
  conflict = 6,     ///< It exists, its version differs, or the policy forbids it.
  denied = 7,
};

struct Error {
  ErrorCode code = ErrorCode::failed;
  std::string message;   ///< One line that names the cause. Users' text in it is already escaped.
  bool no_room = false;  ///< The cause is a full disk, or a region that holds all that it may.
};

template <class T>
using Result = tl::expected<T, Error>;
using Status = Result<void>;

[[nodiscard]] inline tl::unexpected<Error> fail(Error error) { return tl::unexpected<Error>(std::move(error)); }
[[nodiscard]] inline tl::unexpected<Error> fail(ErrorCode code, std::string message) {
  return fail(Error{code, std::move(message)});
}

}  // namespace khazana
