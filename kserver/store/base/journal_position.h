#pragma once

/// A position in the journal. The journal is a ring, and each pass around it is called a lap.

#include <cstdint>
#include <random>

namespace khazana::store {

/// Records start at multiples of this size, so that writing one never touches a sector of an earlier one.
inline constexpr std::uint32_t kJournalBlockBytes = 4096;

/// The database stores the position of the first journal record that it does not hold. It stores the bytes of this
/// struct, so the fields and their order are part of the disk format.
struct JournalPosition {
  std::uint64_t lap = 0;
  /// Seeds the records' checksums, so that user data left over from an earlier lap cannot be mistaken for a record.
  std::uint64_t salt = 0;
  std::uint64_t journal_bytes = 0;
  std::uint64_t offset = 0;

  /// The start of a new journal, with a random salt.
  [[nodiscard]] static JournalPosition first(std::uint64_t bytes) {
    std::random_device entropy;
    return {.lap = 1, .salt = std::uniform_int_distribution<std::uint64_t>()(entropy), .journal_bytes = bytes};
  }
  [[nodiscard]] JournalPosition next_lap() const {
    return {.lap = lap + 1, .salt = salt, .journal_bytes = journal_bytes};
  }
  [[nodiscard]] bool is_before(JournalPosition other) const {
    return lap != other.lap ? lap < other.lap : offset < other.offset;
  }
};

}  // namespace khazana::store
