#pragma once

/// The layout of the store: its tables, and how their keys are built and parsed.

#include <array>
#include <cstdint>
#include <string_view>

#include "khazana/ids.h"
#include "kserver/core/runtime/store.h"
#include "schema/model.h"

namespace khazana::core {

/// The first byte of every key. Each comment gives the rest of the key, and the value. Numbers in keys are big-endian,
/// so that keys sort in numeric order.
enum class Table : char {
  identity = 'A',      ///< record::Identity
  totals = 'B',        ///< record::Totals
  peer = 'C',          ///< server → PeerInfo
  copy_index = 'D',    ///< KID → record::Count. The regions that are loaded at a start, to join their trees.
  references = 'E',    ///< body → record::Count. Absent when the count is 1.
  outcome = 'F',       ///< KID, client, request number → record::Outcome
  region = 'G',        ///< KID → record::Region
  local = 'H',         ///< KID → record::Local
  policy_state = 'I',  ///< KID → the policy's own bytes
  progress = 'J',      ///< KID → record::Progress
  origin = 'K',        ///< KID, origin → record::Count, its highest committed sequence number
  object = 'L',        ///< KID, name (see object_key) → record::Object
  conflict = 'M',      ///< KID, commit number, index → record::Conflict
  extent = 'N',        ///< KID, hash of the name, end offset → record::Extent
  tentative = 'O',     ///< KID, serial → record::Tentative
  log = 'P',           ///< KID, commit number → Commit
  /// KID, origin, sequence number → record::Count, a commit by which the update had been salvaged under a new id
  salvaged = 'Q',
  term_announcement = 'R',  ///< KID → Term. The regions whose home has moved here.
  pin = 'S',                ///< KID, hash of the name → record::Name
  known_names = 'T',        ///< KID, hash of its first name → NameRange. The parts that a partial catalog has.
  suspect_entry = 'U',  ///< KID, hash of the name → record::Name. A row with no KID stores SuspectEntries::is_complete.
  unnamed = 'V',        ///< KID, writer → record::Count, the region's last commit. See names/initial_naming.h.
  lineage = 'W',        ///< KID, lineage → Filing, which identifies the conflict that holds the lineage
  garbage = 'X',        ///< KID → record::Count. The objects and extents under this KID are to be erased.
  body = 'Z',           ///< body, chunk number → bytes. Last, so that new bodies go at the end of the tree.
};

class StoreKey {
 public:
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): a request makes dozens, and uses a tenth of each.
  explicit StoreKey(Table table) : size_(1) { bytes_[0] = static_cast<unsigned char>(table); }
  StoreKey(Table table, Kid kid) : StoreKey(table) { add(kid); }

  StoreKey& add(std::uint64_t number);
  StoreKey& add(Kid kid) { return add(kid.high).add(kid.low); }
  StoreKey& add_bytes(std::string_view bytes);
  /// Appends a 128-bit hash of `name`.
  StoreKey& add_hash(std::string_view name);

  [[nodiscard]] std::string_view bytes() const { return {reinterpret_cast<const char*>(bytes_.data()), size_}; }
  /// The lowest key that sorts after every key with this prefix.
  [[nodiscard]] StoreKey after_prefix() const;

 private:
  std::size_t size_;
  std::array<unsigned char, Store::kMaxKeyBytes> bytes_;
};

/// The number whose last byte is `from_end` bytes before the end of `key`.
[[nodiscard]] std::uint64_t number_in(std::string_view key, std::size_t from_end = 0);
/// The KID that follows the table's byte.
[[nodiscard]] Kid kid_in(std::string_view key);

/// Whether `key` has the form of the key of a body's chunk.
[[nodiscard]] bool is_chunk_key(std::string_view key);

/// A key holds only this many bytes of an object's name. Longer names are distinguished by a hash.
inline constexpr std::size_t kNameBytesInKey = 400;
[[nodiscard]] StoreKey object_key(Kid kid, std::string_view name);

}  // namespace khazana::core
