#pragma once

/// Errors whose message says what became of a write, as in "not written: disk full".
///
/// The outcome can change as an error travels back to the client. For example, a retry that is rejected leaves the
/// outcome of the first try unknown. These functions keep the bare cause in `Error::cause`, so that the code and the
/// message can be changed together without parsing the message. Use them instead of writing such a message by hand.

#include <cstdint>
#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana {

enum class Advice : std::uint8_t { none, try_again };

/// "not written: CAUSE", or "not written: CAUSE; try again".
[[nodiscard]] tl::unexpected<Error> not_written(ErrorCode code, Reason reason, std::string cause,
                                                Advice advice = Advice::none);

/// "outcome unknown: CAUSE", with the code `unknown`.
[[nodiscard]] tl::unexpected<Error> outcome_unknown(Reason reason, std::string cause);

/// "CAUSE; try again", with the code `unavailable`. For a request that need not be a write.
[[nodiscard]] tl::unexpected<Error> try_again(Reason reason, std::string cause);

/// Restates `error`, which is about one try or one step, for a write that may have been applied. `because` is put in
/// front of the cause. Any advice to try again is dropped.
[[nodiscard]] Error as_unknown(const Error& error, std::string_view because = "");

/// Restates `error` for a write that was certainly not applied, even if the outcome of a preparatory step is unknown.
/// An error that is neither `unavailable` nor `unknown` is returned unchanged.
[[nodiscard]] Error as_not_applied(const Error& error);

/// Fills in the cause of an error from a server that sends none. Its message may already state an outcome, so if the
/// outcome changes, the whole message is quoted.
void quote_as_cause(Error& error, std::string_view server);

}  // namespace khazana
