#pragma once

/// How long reads and writes are divided into requests, and how many of those are in flight at once.

#include <cstddef>
#include <cstdint>
#include <vector>

#include "khazana/limits.h"
#include "schema/model.h"

namespace khazana::kclient {

/// Long reads and writes travel in pieces of this size, which is a whole number of the server's blocks.
inline constexpr std::uint64_t kPieceBytes = limits::kMiB;
/// This many pieces are read at once: enough to fill 800 Mbit/s with a round trip of 80 ms.
inline constexpr std::size_t kReadWindowPieces = 8;
/// This many pieces are written at once. The server acknowledges a piece only after a sync, and a disk reaches its full
/// speed only if each sync covers many.
inline constexpr std::size_t kWriteWindowPieces = 24;
/// This many edits fit in a frame, even with the longest names.
inline constexpr std::size_t kPieceEdits = 4096;

/// The part of an update that one request carries.
struct WriteChunk {
  std::vector<schema::Edit> edits;
  schema::Bytes data;
};

}  // namespace khazana::kclient
