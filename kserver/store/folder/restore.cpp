#include "kserver/store/folder/restore.h"

#include <fmt/core.h>

#include <fstream>
#include <stdexcept>
#include <utility>

#include "khazana/text.h"
#include "kserver/core/backup/backup_file.h"
#include "kserver/store/base/file.h"
#include "kserver/store/database/bulk_loader.h"

namespace khazana::store {

void read_backup_file(const std::filesystem::path& backup,
                      const std::function<void(std::string key, std::string value)>& take) {
  std::ifstream file(backup, std::ios::binary);
  if (!file) {
    throw_disk_error({errno, std::generic_category()}, "open", backup);
  }
  if (const Status sound = core::read_backup(file, take); !sound) {
    throw std::runtime_error(fmt::format("{} {}", printable(backup.native()), sound.error().message));
  }
}

void restore(const std::filesystem::path& backup, Database& database, JournalPosition position) {
  BulkLoader loader(database, position);
  read_backup_file(backup, [&](const std::string& key, std::string value) { loader.add(key, std::move(value)); });
  loader.commit();
}

}  // namespace khazana::store
