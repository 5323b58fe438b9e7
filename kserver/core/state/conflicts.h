#pragma once

/// A region's conflicts: acknowledged bytes that were overwritten unseen, or could not be applied. They are stored at
/// the home until a user drops them, so that no write is lost in silence. A conflict's id is "COMMIT.INDEX".

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "kserver/core/state/copy_state.h"
#include "schema/peer_messages.h"

namespace khazana::core {

/// Bytes that are about to be kept as a conflict.
struct LosingWrite {
  ServerId author = ServerId::none;
  std::string object;
  std::uint64_t offset = 0;
  std::string reason;
  Payload payload;
  std::uint64_t lineage = 0;   ///< Only if it is a whole object.
  std::vector<Stamp> writers;  ///< As in record::Conflict.

  /// Adds to `writers`, unless that has a later write of the same server.
  void note_writer(const Stamp& stamp);
};

/// All that an update wrote: one entry for each run of bytes, and an empty one for each object that it only removed,
/// renamed or resized. An update that begins a lineage gives one entry, for its whole object.
[[nodiscard]] std::vector<LosingWrite> losing_writes_of(const Proposal& proposal, const std::string& reason);

class Conflicts {
 public:
  explicit Conflicts(CopyState& copy) : context_(copy.context), kid_(copy.kid), log_(copy.log) {}

  /// Keeps `writes` as conflicts of `commit`, after the `earlier` ones that it has already. A conflict that a former
  /// home stored as `original` keeps that id, unless the id could be taken here.
  ///
  /// A large commit stores its conflicts ahead of time. They are not listed until it is made, and if it never is, they
  /// must be dropped before another commit takes its number.
  void keep(std::uint64_t commit, std::span<const LosingWrite> writes, std::uint64_t earlier = 0,
            std::optional<Filing> original = std::nullopt);
  /// Applies an update to the conflict that its lineage has become. Returns false if there is no such conflict. If it
  /// overwrites bytes there that may be another writer's, those are kept as conflicts of `commit`.
  [[nodiscard]] bool amend(std::uint64_t commit, const Proposal& proposal);
  /// Drops an empty conflict whose own writer has replaced it by `update`.
  void drop_superseded(const Update& update);
  /// Drops them all, and returns each as an update that the next home will keep.
  [[nodiscard]] std::vector<Proposal> take_all();
  [[nodiscard]] Result<peer::Conflicts> list(const std::string& resume) const;
  [[nodiscard]] Result<peer::Chunk> read(const std::string& id, Range range) const;
  [[nodiscard]] Status drop(const std::string& id);
  /// Drops at most `most`, starting at `from`, which moves on. Returns whether there may be more.
  bool drop_from(Filing& from, std::size_t most);
  /// Where those begin that were stored for a commit that has not been made.
  [[nodiscard]] Filing first_unfinished() const { return {log_.version().number + 1}; }

 private:
  [[nodiscard]] StoreKey key_of(const Filing& id) const;
  [[nodiscard]] Result<StoreKey> key_of(const std::string& id) const;
  [[nodiscard]] StoreKey key_of_lineage(std::uint64_t lineage) const;
  [[nodiscard]] std::optional<std::pair<Filing, record::Conflict>> find_lineage(const Edit& edit) const;
  void put(const Filing& id, const LosingWrite& write);
  void erase(const StoreKey& key, const record::Conflict& conflict);
  [[nodiscard]] Result<record::Conflict> load(const std::string& id) const;

  Context& context_;
  Kid kid_;
  const CommitLog& log_;
};

}  // namespace khazana::core
