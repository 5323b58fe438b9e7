#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "schema/model.h"

/// The values that a server stores. Mirrors records.capnp; kserver/core/storage/store_key.h has their keys.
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

/// What changes seldom.
struct Region {
  RegionMetadata metadata;
  std::vector<Epoch> epochs;
  std::optional<Term> later_term;  ///< The greatest that this copy has been told of, and has not seen begin.
};

/// What changes with every commit.
struct Progress {
  Version version;
  std::uint64_t oldest_logged = 1;
  std::uint64_t objects = 0;
  std::uint64_t total_bytes = 0;
  std::uint64_t held_bytes = 0;
  std::uint64_t zero_bytes = 0;  ///< Those of `held_bytes` that are runs of zeros, and take no room.
};

/// What belongs to this server's copy alone.
struct Local {
  Settings settings;
  std::vector<std::string> pinned_objects;  ///< Moved to their own table when it is loaded.
  std::vector<ServerId> path;
  std::vector<ServerId> siblings;
  Version evicted_at;  ///< The next copy here must not be older.
};

/// An object or folder of a bundle that this copy must hold.
struct Pin {
  std::string name;
};

/// `length` bytes: of `body` from `offset`; or if that is 0, `bytes`; or if there are none, zeros.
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
};

struct Object {
  std::string name;
  ObjectInfo info;
  std::uint64_t held_bytes = 0;
  /// If it is there, it begins at 0 and is all that is held. A small object then takes one key, and one page to change.
  std::optional<Extent> only_extent;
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
  std::uint64_t lineage = 0;  ///< Only if it is a whole object.
};

struct Outcome {
  bool applied = false;
  Version version;
  std::uint64_t answered_below = 0;
  std::uint64_t generation = 0;
  bool in_line = false;
  Kid region;  ///< In a record under no KID: where the request's path led.
};

struct Count {
  std::uint64_t value = 0;
};

/// Both exist for every struct above but Slice, and for PeerInfo, Term, Commit and Filing.
template <class Record>
[[nodiscard]] Bytes encode(const Record& record);
template <class Record>
[[nodiscard]] Result<Record> decode(std::string_view bytes);

}  // namespace khazana::schema::record
