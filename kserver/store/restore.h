#pragma once

#include <filesystem>
#include <functional>
#include <string>

#include "kserver/store/database.h"

namespace khazana::store {

/// Gives `take` each key and value, in order. Throws std::runtime_error, perhaps after some, if the file is not whole.
void read_backup_file(const std::filesystem::path& backup,
                      const std::function<void(std::string key, std::string value)>& take);

/// Puts all that the file `backup` holds into `database`, durably, in bounded memory. Throws std::runtime_error if the
/// file is not whole and sound, and the database may then hold a part of it.
void restore(const std::filesystem::path& backup, Database& database, Lap lap);

}  // namespace khazana::store
