#include "kserver/core/storage/pieces.h"

#include <utility>

#include "schema/require.h"

namespace khazana::core {

peer::Piece part_of(const peer::Piece& piece, Range range) {
  Run run = Run{.range = piece.range, .stamp = piece.stamp, .record_ends = piece.record_ends}.part(range);
  Bytes bytes =
      piece.bytes.empty() ? Bytes() : piece.bytes.substr(run.range.begin - piece.range.begin, run.range.length());
  return {piece.object, run.range, std::move(bytes), run.stamp, std::move(run.record_ends)};
}

std::optional<peer::Piece> to_piece(const std::string& object, Run run) {
  peer::Piece piece{object, run.range, {}, run.stamp, std::move(run.record_ends)};
  if (!run.data || !(run.data->is_zeros() || run.data->read_into(piece.bytes))) {
    return std::nullopt;
  }
  return piece;
}

std::vector<CheckedRun> cut_at_damage(const Run& run) {
  require(run.data.has_value(), "only bytes that are held can be checked for damage");
  std::vector<CheckedRun> parts;
  Bytes read;
  for (Range left = run.range; !left.empty(); read.clear()) {
    const std::uint64_t in_body = run.data->stored().offset + (left.begin - run.range.begin);
    const std::uint64_t in_chunk = Bodies::kChunkBytes - in_body % Bodies::kChunkBytes;
    const Range next = run.data->is_zeros() ? left : overlap(left, {0, left.begin + in_chunk});
    const bool sound = run.data->is_zeros() || run.part(next).data->read_into(read);
    if (parts.empty() || parts.back().sound != sound) {
      parts.push_back({{.range = next}, sound});
    }
    left.begin = parts.back().run.range.end = next.end;
  }
  for (CheckedRun& part : parts) {
    part.run = run.part(part.run.range);
  }
  return parts;
}

bool is_whole(const peer::Piece& piece) {
  return !piece.range.empty() && (piece.bytes.empty() || piece.bytes.size() == piece.range.length());
}

Run to_run(const peer::Piece& piece, Bodies& bodies) {
  return {piece.range, piece.bytes.empty() ? Slice::zeros(piece.range.length()) : bodies.write(piece.bytes),
          piece.stamp, piece.record_ends, piece.object};
}

Bytes concatenate(std::vector<peer::Piece> pieces) {
  if (pieces.size() == 1 && !pieces[0].bytes.empty()) {
    return std::move(pieces[0].bytes);
  }
  Bytes bytes;
  bytes.reserve(pieces.empty() ? 0 : pieces.back().range.end - pieces.front().range.begin);
  for (const peer::Piece& piece : pieces) {
    bytes.append(piece.bytes).append(piece.range.length() - piece.bytes.size(), '\0');
  }
  return bytes;
}

}  // namespace khazana::core
