#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kserver/core/storage/view.h"
#include "schema/peer_messages.h"

namespace khazana::core {

// A run of bytes as it is stored, and as it travels.

/// Nothing if its bytes are not held, or are damaged.
[[nodiscard]] std::optional<peer::Piece> to_piece(const std::string& object, Run run);
struct CheckedRun {
  Run run;
  bool sound = false;
};
/// Reads `run`, which must be held, in bounded memory, and cuts it wherever damage begins or ends.
[[nodiscard]] std::vector<CheckedRun> cut_at_damage(const Run& run);
/// Whether a piece from the wire is what it claims to be.
[[nodiscard]] bool is_whole(const peer::Piece& piece);
/// Writes the piece's bytes as a body.
[[nodiscard]] Run to_run(const peer::Piece& piece, Bodies& bodies);
[[nodiscard]] Bytes concatenate(std::vector<peer::Piece> pieces);
[[nodiscard]] peer::Piece part_of(const peer::Piece& piece, Range range);

/// Whether fetching failed on bytes that are damaged or lost at the home. Asking again cannot help, and other bytes
/// can still be had.
template <class T>
[[nodiscard]] bool is_lost_at_home(const Result<T>& fetched) {
  return !fetched && fetched.error().code == ErrorCode::failed;
}

}  // namespace khazana::core
