#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace khazana::store {

struct CheckReport {
  std::uint64_t records = 0;
  std::uint64_t bytes = 0;
  std::vector<std::string> damage;  ///< A line for each finding. None if all is sound.
};

/// Reads all of a stopped server's folder, or of a backup's, and changes nothing. Throws std::runtime_error if the
/// folder is neither, or is in use.
[[nodiscard]] CheckReport check_folder(const std::filesystem::path& folder);

}  // namespace khazana::store
