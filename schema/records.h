#pragma once

/// The values that a server stores on disk. Mirrors records.capnp. kserver/core/storage/store_key.h has their keys.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "schema/model.h"

namespace khazana::schema::record {

struct Identity {
  ServerId id = ServerId::none;
  std::string name;
  std::uint64_t starts = 0;
  Kid root;
  ServerId root_home = ServerId::none;
  bool retired = false;
};

struct Totals {
  std::uint64_t regions = 0;
  std::uint64_t cache_bytes = 0;
  std::uint64_t next_body = 1;
  std::uint64_t outcome_generation = 0;
};

/// The part of a region's state that seldom changes.
struct Region {
  RegionMetadata metadata;
  std::vector<Epoch> epochs;
  /// The latest term that was announced to this copy, if it has not yet seen that term's first commit.
  std::optional<Term> later_term;
};

/// The part of a region's state that changes with every commit. The counts are of the objects that this copy stores.
struct Progress {
  Version version;
  std::uint64_t oldest_logged = 1;
  std::uint64_t objects = 0;
  std::uint64_t total_bytes = 0;
  std::uint64_t held_bytes = 0;
  std::uint64_t zero_bytes = 0;  ///< How many of `held_bytes` are runs of zeros, which take no space.
  /// The size of the whole region, if the last commit came with it.
  std::optional<RegionSize> size;
  bool partial_catalog = false;  ///< The copy is sure to have only the names in its NameRange records.
  /// A large commit is visible, but not yet all merged into the copy's objects.
  bool merging = false;
  std::uint64_t layer = 0;  ///< The stored layer with the rest of that commit, or 0 if it removes every object.

  friend bool operator==(const Progress&, const Progress&) = default;
};

/// The state that belongs to this server's copy, and is not replicated.
struct Local {
  Settings settings;
  /// Only in older data. These move to their own table when the record is loaded.
  std::vector<std::string> pinned_objects;
  std::vector<ServerId> path;
  std::vector<ServerId> siblings;
  Version evicted_at;  ///< A new copy on this server must not be older than this version.
};

/// The value of a row whose key has only the hash of a name: a pin, or a suspect directory entry.
struct Name {
  std::string name;
};

/// A run of `length` bytes. They are in the stored body `body`, from `offset`. If `body` is 0 they are in `bytes`, and
/// if that is empty too they are zeros.
struct Slice {
  std::uint64_t length = 0;
  std::uint64_t body = 0;
  std::uint64_t offset = 0;
  Bytes bytes;
};

struct Extent {
  Slice slice;
  Stamp stamp;
  std::vector<std::uint32_t> record_ends;
  bool missing = false;  ///< Only in a stored layer: these bytes are new, and the copy does not hold them.
};

struct Object {
  std::string name;
  ObjectInfo info;
  std::uint64_t held_bytes = 0;
  /// If set, this extent begins at offset 0 and is all that the copy holds. A small object then needs only one key, so
  /// a write to it changes only one page of the store.
  std::optional<Extent> only_extent;
  bool removed = false;  ///< Only in a stored layer: the layer removes the object.
};

struct Tentative {
  Update update;
  std::vector<Slice> payload;
};

struct Conflict {
  ServerId author = ServerId::none;
  std::string object;
  std::uint64_t offset = 0;
  std::int64_t kept_ns = 0;
  std::string reason;
  std::vector<Slice> payload;
  std::uint64_t lineage = 0;  ///< Set only if the conflict is a whole object.
  /// For a whole object: the latest write of each server whose bytes the winner had not seen, or that came later.
  std::vector<Stamp> writers;
};

struct Outcome {
  bool applied = false;
  Version version;
  std::uint64_t answered_below = 0;
  std::uint64_t generation = 0;
  bool in_line = false;
  Kid region;  ///< In a record that is stored under no KID: the region that the request's path led to.
};

struct Count {
  std::uint64_t value = 0;
};

/// These are defined for every struct above except Slice, and for PeerInfo, Term, Commit, Filing and NameRange.
template <class Record>
[[nodiscard]] Bytes encode(const Record& record);
template <class Record>
[[nodiscard]] Result<Record> decode(std::string_view bytes);

}  // namespace khazana::schema::record
