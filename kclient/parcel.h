#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "khazana/edits.h"
#include "khazana/limits.h"
#include "schema/model.h"

namespace khazana::kclient {

/// Long reads and writes travel in pieces of this size, a whole number of the server's blocks.
inline constexpr std::uint64_t kPieceBytes = limits::kMiB;
/// So many pieces are read at once: enough to fill 800 Mbit/s at a distance of 80 ms.
inline constexpr std::size_t kReadWindowPieces = 8;
/// A written piece is answered only after a sync, and a disk reaches its speed only if each sync has many.
inline constexpr std::size_t kWriteWindowPieces = 24;
/// So many edits, with the longest names, still fit in a frame.
inline constexpr std::size_t kPieceEdits = 4096;

/// The edits and data of one request.
struct Parcel {
  std::vector<schema::Edit> edits;
  schema::Bytes data;
};

/// Refuses an empty record, and sizes past the limits.
[[nodiscard]] Status check_edit(const Edit& edit);

/// All of `edits` for one Put. Neighbours that can be one edit become one.
[[nodiscard]] Result<Parcel> pack_whole(Edits edits);
/// The same, cut into Stages of at most a piece. Only a single record makes one longer.
[[nodiscard]] Result<std::vector<Parcel>> pack_pieces(Edits edits);

}  // namespace khazana::kclient
