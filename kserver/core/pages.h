#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "kserver/core/content.h"
#include "kserver/core/deadline.h"
#include "kserver/core/scheduler.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// Nothing if its bytes are not held, or are damaged.
[[nodiscard]] std::optional<peer::Piece> to_piece(const std::string& object, Run run);
/// Whether a piece from the wire is what it claims to be.
[[nodiscard]] bool is_whole(const peer::Piece& piece);
/// Writes the piece's bytes as a body.
[[nodiscard]] Run to_run(const peer::Piece& piece, Bodies& bodies);
[[nodiscard]] Bytes concatenate(std::vector<peer::Piece> pieces);

/// Reads a copy's bytes, fetching from the parent those that it lacks or finds damaged, and keeping them.
///
/// A read fails as `not_found` if its version can no longer be read upstream.
class Pages {
 public:
  explicit Pages(Copy& copy) : copy_(copy) {}

  /// The bytes of `runs`, which are from a view on `snapshot`.
  [[nodiscard]] Task<std::vector<peer::Piece>> read(SnapshotRef snapshot, std::vector<Run> runs, Deadline& deadline);
  /// From the parent, without keeping them. The last piece may be zeros that go on past `range`.
  [[nodiscard]] Task<std::vector<peer::Piece>> fetch(std::uint64_t commit, std::string object, Range range,
                                                     Deadline& deadline);
  [[nodiscard]] Task<peer::Pages> serve(ServerId child, peer::FetchPages request, Deadline& deadline);

  /// The parts of `range` whose new bytes this copy wants: those it holds now, and what follows an end that it holds.
  [[nodiscard]] std::vector<Range> followed_parts(const std::string& object, Range range) const;
  /// Fetches all that is pinned.
  [[nodiscard]] Task<> fill_pinned(Deadline& deadline);
  void on_pins_changed() { filled_ = {}; }
  void settle();

 private:
  using Fetched = std::shared_ptr<const std::vector<peer::Piece>>;

  [[nodiscard]] bool is_pinned(const std::string& object) const;
  [[nodiscard]] Task<> read_missing(SnapshotRef snapshot, Run run, std::vector<peer::Piece>& out, Deadline& deadline);
  [[nodiscard]] Task<Fetched> fetch_once(SnapshotRef snapshot, std::string object, Range range, Deadline& deadline);
  [[nodiscard]] Task<> fill_under(SnapshotRef snapshot, std::string pin, Deadline& deadline);
  [[nodiscard]] Task<> fill(SnapshotRef snapshot, NamedObject object, Deadline& deadline);
  [[nodiscard]] Task<> fill_in_background();

  Copy& copy_;
  /// Those who wait for each fetch in flight. They get null if it fails, and then try for themselves.
  std::map<std::tuple<const Snapshot*, std::string, Range>, std::vector<Future<Fetched>>> in_flight_;
  std::optional<Task<>> filling_;
  Version filled_;
};

}  // namespace khazana::core
