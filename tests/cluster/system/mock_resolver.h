#pragma once

/// A getaddrinfo that sends no query. It knows numbers, and these names:
///
///   hangs*.test   never returns
///   here.test     127.0.0.1
///   slow.test     127.0.0.1, after a second
///   once.test     127.0.0.1 the first time, and then it never returns
///
/// Each lookup that hangs says "hanging" on stdout first, if $ANNOUNCE_LOOKUPS is set.
namespace khazana::testing {

/// How many have begun in this process.
[[nodiscard]] int hanging_lookups();

}  // namespace khazana::testing
