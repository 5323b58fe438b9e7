#include "kserver/store/folder/folder_reader.h"

#include <fcntl.h>

#include "kserver/core/storage/disk.h"
#include "kserver/store/folder/journal.h"
#include "kserver/store/folder/watermark.h"

namespace khazana::store {

FolderReader::FolderReader(const DataFolder& folder, const std::filesystem::path& database_folder)
    : file_(database_folder),
      superblock_(Superblock::read_newest(file_)),
      verification_(verify_database(file_, superblock_, core::is_sound_at_start)),
      with_read_ahead_(database_folder, file_.page_count() * file_.page_bytes()),
      cursor_(with_read_ahead_, verification_.ranges) {
  Journal journal(folder.journal_path(), O_RDONLY);
  journaled_.push_back(std::make_shared<const Batch>(journal.recover(position())));
  Watermark::check(folder, journal.end(), superblock_.may_be_rolled_back);
  changes_ = coalesce(journaled_);
  cursor_.reset(verification_.tree);
}

}  // namespace khazana::store
