#pragma once

#include <cstdint>

#include "kserver/store/file.h"

namespace khazana::store {

/// A file that only takes up space, to be given back when another program has filled the disk.
class Reserve {
 public:
  Reserve(const std::filesystem::path& path, std::uint64_t bytes);

  void release();
  /// Takes the space again, if that leaves the disk as much.
  void replenish();
  /// What `replenish` will take when it can.
  [[nodiscard]] std::uint64_t owed_bytes() const { return held_ ? 0 : bytes_; }

 private:
  File file_;  ///< Kept open, so that a server with no descriptor to spare can still release it.
  std::uint64_t bytes_;
  bool held_;
};

}  // namespace khazana::store
