#pragma once

/// Checks a program's edits, and packs them into the chunks that requests carry.

#include <vector>

#include "kclient/protocol/write_chunk.h"
#include "khazana/edits.h"

namespace khazana::kclient {

/// Refuses an empty record, and sizes past the limits.
[[nodiscard]] Status check_edit(const Edit& edit);

/// Packs all of `edits` for one Put. Adjacent edits are merged where possible.
[[nodiscard]] Result<WriteChunk> pack_whole(Edits edits);
/// The same, divided into chunks of at most kPieceBytes for Stage. A record is never divided, so a long one makes a
/// longer chunk.
[[nodiscard]] Result<std::vector<WriteChunk>> pack_pieces(Edits edits);

}  // namespace khazana::kclient
