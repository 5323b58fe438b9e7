#include "kserver/store/check.h"

#include <fcntl.h>
#include <fmt/core.h>

#include "kserver/core/backup/scrub.h"
#include "kserver/core/storage/disk.h"
#include "kserver/store/folder/data_folder.h"
#include "kserver/store/folder/journal.h"
#include "kserver/store/folder/restore.h"
#include "kserver/store/folder/watermark.h"
#include "kserver/store/pages/cursor.h"
#include "kserver/store/pages/verification.h"

namespace khazana::store {
namespace {

/// `lookup` is used to find the paths of damaged objects. It may be empty.
CheckReport scrub_all(const core::Scrub::Scan& scan, const core::Scrub::Scan& lookup) {
  CheckReport report;
  core::Scrub scrub;
  scan({}, [&](std::string_view key, std::string_view value) {
    scrub.check_record(key, value);
    ++report.records;
    report.bytes += key.size() + value.size();
    return true;
  });
  scan(core::Scrub::first_reference(),
       [&](std::string_view key, std::string_view value) { return scrub.check_references(key, value); });
  report.damage = scrub.describe(lookup, core::Scrub::kMostFindings);
  return report;
}

CheckReport check_backup(const std::filesystem::path& file) {
  const auto scan = [&](std::string_view begin, const core::Store::Visitor& visit) {
    bool wanted = true;
    read_backup_file(file, [&](const std::string& key, const std::string& value) {
      wanted = wanted && (key < begin || visit(key, value));
    });
  };
  return scrub_all(scan, {});
}

CheckReport check_data(const DataFolder& folder) {
  const PageFile file(folder.path());
  const Superblock superblock = Superblock::read_newest(file);
  const Verification verification = verify_database(file, superblock, core::is_sound_at_start);
  Journal journal(folder.journal_path(), O_RDONLY);
  const Batches journaled{std::make_shared<const Batch>(journal.recover(superblock.required_position(file)))};
  Watermark::check(folder, journal.end(), superblock.may_be_rolled_back);

  const std::vector<const Change*> changes = coalesce(journaled);
  const PageFile with_read_ahead(folder.path(), file.page_count() * file.page_bytes());
  Cursor cursor(with_read_ahead, verification.ranges);
  cursor.reset(verification.tree);
  const auto scan = [&](std::string_view begin, const core::Store::Visitor& visit) {
    cursor.scan(changes, begin, visit);
  };
  if (verification.damage.empty()) {
    return scrub_all(scan, scan);
  }
  const auto scan_until_damage = [&](std::string_view begin, const core::Store::Visitor& visit) {
    try {
      scan(begin, visit);
    } catch (const core::Damage&) {
      // This damage is already among the findings. The only effect here is that a finding is reported without a path.
    }
  };
  CheckReport report;
  for (const auto& [description, key] : verification.damage) {
    const std::string owner = core::Scrub::owner_of(scan_until_damage, key);
    report.damage.push_back(owner.empty() ? description : fmt::format("{}, at or near {}", description, owner));
  }
  return report;
}

}  // namespace

CheckReport check_folder(const std::filesystem::path& folder) {
  try {
    const DataFolder locked(folder);
    return locked.holds_backup() ? check_backup(locked.backup_path()) : check_data(locked);
  } catch (const core::Damage& damage) {
    return {.damage = {damage.what()}};
  }
}

}  // namespace khazana::store
