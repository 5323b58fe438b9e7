#pragma once

#include <filesystem>

#include "kserver/store/database.h"

namespace khazana::store {

/// Puts all that the file `backup` holds into `database`, durably, in bounded memory. Throws std::runtime_error if the
/// file is not whole and sound, and the database may then hold a part of it.
void restore(const std::filesystem::path& backup, Database& database, Lap lap);

}  // namespace khazana::store
