#pragma once

/// Converts between a Run, the stored form of some bytes of an object, and a peer::Piece, their form on the wire.

#include <optional>
#include <string>
#include <vector>

#include "kserver/core/storage/view.h"
#include "schema/peer_messages.h"

namespace khazana::core {

/// Returns nothing if the run's bytes are not held, or are damaged.
[[nodiscard]] std::optional<peer::Piece> to_piece(const std::string& object, Run run);
struct CheckedRun {
  Run run;
  bool sound = false;
};
/// Reads `run` in bounded memory, and splits it wherever damage begins or ends. Its bytes must be held.
[[nodiscard]] std::vector<CheckedRun> cut_at_damage(const Run& run);
/// Whether a piece from a peer is well formed: its range is not empty, and its bytes fill the range or are omitted,
/// which means zeros.
[[nodiscard]] bool is_whole(const peer::Piece& piece);
/// Writes the piece's bytes as a body. The piece must have passed `is_whole`.
[[nodiscard]] Run to_run(const peer::Piece& piece, Bodies& bodies);
[[nodiscard]] Bytes concatenate(std::vector<peer::Piece> pieces);
[[nodiscard]] peer::Piece part_of(const peer::Piece& piece, Range range);

/// Whether a fetch failed because the bytes are damaged or lost at the home. Retrying cannot help, but other bytes can
/// still be fetched.
template <class T>
[[nodiscard]] bool is_lost_at_home(const Result<T>& fetched) {
  return !fetched && fetched.error().code == ErrorCode::failed;
}

}  // namespace khazana::core
