#pragma once

/// A file that only occupies disk space. The store frees it to finish a write after another program has filled the
/// disk.

#include <cstdint>

#include "kserver/store/base/file.h"

namespace khazana::store {

class Reserve {
 public:
  Reserve(const std::filesystem::path& path, std::uint64_t bytes);

  void release();
  /// Allocates the space again, if at least as much would remain free.
  void replenish();
  /// How much `replenish` will allocate once it can.
  [[nodiscard]] std::uint64_t missing_bytes() const { return held_ ? 0 : bytes_; }

 private:
  File file_;  ///< Kept open, so that a server with no descriptor to spare can still release it.
  std::uint64_t bytes_;
  bool held_;
};

}  // namespace khazana::store
