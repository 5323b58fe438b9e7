#pragma once

/// The messages and the stored state of the strict policy. They mirror strict.capnp; strict.h states the protocol.
/// A lender numbers its grants and revocations from one counter, which gives the `serial` fields.

#include <cstdint>
#include <string_view>
#include <variant>
#include <vector>

#include "policies/strict/span.h"

namespace khazana::policies::strict {

/// To the parent: asks for tokens.
struct Borrow {
  Spans spans;
  Mode mode = Mode::shared;
  /// The serial of the last Revoke that the child had received. The parent ignores a request from before its latest
  /// Revoke, because the grant would appear to cover a tentative update that was written under the revoked tokens.
  std::uint64_t since = 0;
};

/// To a child: lends it tokens, which it may use once it has applied `commit`.
struct Grant {
  Spans spans;
  Mode mode = Mode::shared;
  std::uint64_t commit = 0;
  std::uint64_t serial = 0;
};

/// To a child: asks it to return tokens.
struct Recall {
  Spans spans;
  std::uint64_t serial = 0;  ///< No grant so far had a higher one.
};

/// To the parent: no copy in the sender's subtree still holds what grants up to `serial` gave it in `spans`.
struct Return {
  Spans spans;
  std::uint64_t serial = 0;
};

/// To a child: all its tokens and outstanding requests are void.
struct Revoke {
  std::uint64_t serial = 0;
};

/// To the parent, in answer to Revoke: no copy in the sender's subtree can still be using those tokens.
struct Revoked {
  std::uint64_t serial = 0;
};

using Message = std::variant<Borrow, Grant, Recall, Return, Revoke, Revoked>;

struct Borrower {
  ServerId server = ServerId::none;
  Mode mode = Mode::shared;  ///< The strongest token that it may hold.
};

/// On disk: the children that may hold tokens. A restarted server must hear from each, or wait for its lease to end.
struct Borrowers {
  std::vector<Borrower> borrowers;
};

[[nodiscard]] Bytes encode(const Message& message);
[[nodiscard]] Bytes encode(const Borrowers& borrowers);
[[nodiscard]] Result<Message> decode_message(std::string_view bytes);
[[nodiscard]] Result<Borrowers> decode_borrowers(std::string_view bytes);

}  // namespace khazana::policies::strict
