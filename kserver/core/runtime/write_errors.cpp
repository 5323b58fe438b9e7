#include "kserver/core/runtime/write_errors.h"

#include <fmt/core.h>

namespace khazana::core {
namespace {

constexpr std::string_view kUnknown = "outcome unknown: ";
constexpr std::string_view kNotRetired = "not retired: ";
constexpr std::string_view kNotWritten = "not written: ";
constexpr std::string_view kTryAgain = "; try again";

std::string_view cause_in(std::string_view message) {
  for (const std::string_view verdict : {kUnknown, kNotRetired, kNotWritten}) {
    message.remove_prefix(message.starts_with(verdict) ? verdict.size() : 0);
  }
  return message;
}

}  // namespace

Error as_unknown(const Error& error, std::string_view because) {
  std::string_view cause = cause_in(error.message);
  if (cause.ends_with(kTryAgain)) {
    cause.remove_suffix(kTryAgain.size());
  }
  return {ErrorCode::unknown, fmt::format("{}{}{}", kUnknown, because, cause), false, error.reason};
}

Error as_not_applied(const Error& error) {
  if (error.code != ErrorCode::unavailable && error.code != ErrorCode::unknown) {
    return error;
  }
  return {ErrorCode::unavailable, fmt::format("{}{}", kNotWritten, cause_in(error.message)), error.no_room,
          error.reason};
}

}  // namespace khazana::core
