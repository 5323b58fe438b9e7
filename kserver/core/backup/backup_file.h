#pragma once

/// Writes and reads the backup file: a store's keys and values as a sequence of checksummed blocks.
/// docs/internals/storage.md describes the format.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <iosfwd>
#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::core {

class BackupWriter {
 public:
  static constexpr std::size_t kBlockBytes = 256 << 10;

  void add(std::string_view key, std::string_view value);
  [[nodiscard]] bool has_full_block() const { return added_.size() - taken_of_added_ >= kBlockBytes; }
  /// Returns the file's next block. A block that is not full ends the file.
  [[nodiscard]] std::string take_block();
  [[nodiscard]] bool has_ended() const { return ended_; }
  [[nodiscard]] std::uint64_t bytes_taken() const { return bytes_taken_; }

 private:
  std::string added_;
  std::size_t taken_of_added_ = 0;
  std::uint64_t checksum_ = 0;
  std::uint64_t bytes_taken_ = 0;
  bool ended_ = false;
};

/// Calls `take` with each key and value, using bounded memory. It may fail after some calls. An error's message is a
/// phrase that follows the file's name, such as "has been cut short".
[[nodiscard]] Status read_backup(std::istream& file,
                                 const std::function<void(std::string key, std::string value)>& take);

}  // namespace khazana::core
