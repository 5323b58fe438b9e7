#include "schema/write_errors.h"

#include <fmt/core.h>

#include <utility>

#include "khazana/text.h"

namespace khazana {
namespace {

constexpr std::string_view kTryAgain = "; try again";

const std::string& cause_of(const Error& error) { return error.cause.empty() ? error.message : error.cause; }

/// Whether the message was already worded for an error with this code.
bool is_worded_as(ErrorCode code, const Error& error) { return error.code == code && !error.cause.empty(); }

}  // namespace

tl::unexpected<Error> not_written(ErrorCode code, Reason reason, std::string cause, Advice advice) {
  std::string message = fmt::format("not written: {}{}", cause, advice == Advice::try_again ? kTryAgain : "");
  return fail({.code = code,
               .message = std::move(message),
               .no_room = reason == Reason::disk_full,
               .reason = reason,
               .cause = std::move(cause)});
}

tl::unexpected<Error> outcome_unknown(Reason reason, std::string cause) {
  std::string message = "outcome unknown: " + cause;
  return fail({.code = ErrorCode::unknown, .message = std::move(message), .reason = reason, .cause = std::move(cause)});
}

tl::unexpected<Error> try_again(Reason reason, std::string cause) {
  std::string message = fmt::format("{}{}", cause, kTryAgain);
  return fail(
      {.code = ErrorCode::unavailable, .message = std::move(message), .reason = reason, .cause = std::move(cause)});
}

Error as_unknown(const Error& error, std::string_view because) {
  if (because.empty() && is_worded_as(ErrorCode::unknown, error)) {
    return error;
  }
  return outcome_unknown(error.reason, fmt::format("{}{}", because, cause_of(error))).value();
}

Error as_not_applied(const Error& error) {
  if ((error.code != ErrorCode::unavailable && error.code != ErrorCode::unknown) ||
      is_worded_as(ErrorCode::unavailable, error)) {
    return error;
  }
  Error restated = not_written(ErrorCode::unavailable, error.reason, cause_of(error)).value();
  restated.no_room = error.no_room;
  return restated;
}

void quote_as_cause(Error& error, std::string_view server) {
  error.cause = fmt::format("{} answered \"{}\"", printable(server), error.message);
}

}  // namespace khazana
