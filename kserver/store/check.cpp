#include "kserver/store/check.h"

#include <fmt/core.h>

#include "kserver/core/backup/scrub.h"
#include "kserver/store/folder/folder_reader.h"
#include "kserver/store/folder/restore.h"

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

}  // namespace

CheckReport check_records(FolderReader& reader) {
  const auto scan = [&](std::string_view begin, const core::Store::Visitor& visit) { reader.scan(begin, visit); };
  if (reader.damage().empty()) {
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
  for (const auto& [description, key] : reader.damage()) {
    const std::string owner = core::Scrub::owner_of(scan_until_damage, key);
    report.damage.push_back(owner.empty() ? description : fmt::format("{}, at or near {}", description, owner));
  }
  return report;
}

CheckReport check_folder(const std::filesystem::path& folder) {
  try {
    const DataFolder locked(folder);
    if (locked.holds_backup()) {
      return check_backup(locked.backup_path());
    }
    FolderReader reader(locked, folder);
    return check_records(reader);
  } catch (const core::Damage& damage) {
    return {.damage = {damage.what()}};
  }
}

}  // namespace khazana::store
