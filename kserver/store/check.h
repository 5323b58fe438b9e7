#pragma once

/// `kserver --check`: verifies everything in a data folder or a backup, without starting a server.

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace khazana::store {

class FolderReader;

struct CheckReport {
  std::uint64_t records = 0;
  std::uint64_t bytes = 0;
  std::vector<std::string> damage;  ///< One line for each finding. Empty if nothing is damaged.
};

/// Reads and verifies every record and chunk.
[[nodiscard]] CheckReport check_records(FolderReader& reader);

/// Reads a stopped server's folder, or a folder that holds a backup, and changes nothing. Throws std::runtime_error if
/// the folder is neither of these, or is in use.
[[nodiscard]] CheckReport check_folder(const std::filesystem::path& folder);

}  // namespace khazana::store
