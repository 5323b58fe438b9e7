#pragma once

/// Reads a backup file, and restores it into a new database.

#include <filesystem>
#include <functional>
#include <string>

#include "kserver/store/database/database.h"

namespace khazana::store {

/// Calls `take` with each key and value, in order. Throws std::runtime_error if the file is incomplete or damaged,
/// possibly after some calls.
void read_backup_file(const std::filesystem::path& backup,
                      const std::function<void(std::string key, std::string value)>& take);

/// Writes the contents of the file `backup` to `database`, durably and in bounded memory. Throws std::runtime_error if
/// the file is incomplete or damaged, and the database may then hold part of it.
void restore(const std::filesystem::path& backup, Database& database, JournalPosition position);

}  // namespace khazana::store
