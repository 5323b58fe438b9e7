#pragma once

#include <cstdint>
#include <random>

namespace khazana::store {

/// One pass over the journal, and a place in it. The database records where the records that it lacks begin.
struct Lap {
  std::uint64_t number = 0;
  /// Seeds the checksums, so that a user's bytes, left over from an earlier lap, cannot pose as a record.
  std::uint64_t salt = 0;
  std::uint64_t journal_bytes = 0;
  std::uint64_t offset = 0;

  [[nodiscard]] static Lap first(std::uint64_t bytes) {
    std::random_device entropy;
    return {.number = 1, .salt = std::uniform_int_distribution<std::uint64_t>()(entropy), .journal_bytes = bytes};
  }
  [[nodiscard]] Lap next() const { return {.number = number + 1, .salt = salt, .journal_bytes = journal_bytes}; }
};

}  // namespace khazana::store
