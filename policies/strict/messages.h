#pragma once

#include <cstdint>
#include <string_view>
#include <variant>
#include <vector>

#include "policies/strict/span.h"

/// What the strict policy sends and stores. Mirrors strict.capnp.
namespace khazana::policies::strict {

/// Up: lend me this.
struct Borrow {
  Spans spans;
  Mode mode = Mode::shared;
  /// The serial of the last Disown that had arrived. A request from before one is void: its grant could be taken to
  /// vouch for a tentative update that was written under the old tokens.
  std::uint64_t since = 0;
};

/// Down: it is yours, once you have applied `commit`.
struct Grant {
  Spans spans;
  Mode mode = Mode::shared;
  std::uint64_t commit = 0;
  std::uint64_t serial = 0;
};

/// Down: give this back.
struct Recall {
  Spans spans;
  std::uint64_t serial = 0;  ///< No grant so far had a higher one.
};

/// Up: neither I nor any copy below me has this any more, as far as it came with grants up to `serial`.
struct Return {
  Spans spans;
  std::uint64_t serial = 0;
};

/// Down: all your tokens and requests are void. Say when no copy below you can still be using them.
struct Disown {
  std::uint64_t serial = 0;
};

/// Up: they are.
struct Disowned {
  std::uint64_t serial = 0;
};

using Message = std::variant<Borrow, Grant, Recall, Return, Disown, Disowned>;

struct Borrower {
  ServerId server = ServerId::none;
  Mode mode = Mode::shared;  ///< The strongest that it may have.
};

/// On disk: whom a restarted server must hear from, or wait out.
struct Borrowers {
  std::vector<Borrower> borrowers;
};

[[nodiscard]] Bytes encode(const Message& message);
[[nodiscard]] Bytes encode(const Borrowers& borrowers);
[[nodiscard]] Result<Message> decode_message(std::string_view bytes);
[[nodiscard]] Result<Borrowers> decode_borrowers(std::string_view bytes);

}  // namespace khazana::policies::strict
