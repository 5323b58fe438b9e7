#include "kserver/store/folder/watermark.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <xxhash.h>

#include <cstddef>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "khazana/text.h"
#include "kserver/core/runtime/store.h"
#include "kserver/store/pages/page_file.h"

namespace khazana::store {
namespace {

struct StoredMark {
  std::uint64_t lap = 0;
  std::uint64_t offset = 0;
  std::uint64_t checksum = 0;  ///< Seeded with the salt, so that another folder's watermark is rejected.
};

std::uint64_t checksum_of_mark(const StoredMark& mark, std::uint64_t salt) {
  return XXH3_64bits_withSeed(&mark, offsetof(StoredMark, checksum), salt);
}

}  // namespace

void Watermark::check(const DataFolder& folder, JournalPosition recovered, bool may_be_rolled_back) {
  StoredMark mark;
  if (std::filesystem::exists(folder.watermark_path())) {
    const std::string bytes = File(folder.watermark_path(), O_RDONLY).read_at(0, sizeof mark);
    std::memcpy(&mark, bytes.data(), bytes.size());
  }
  const bool known = mark.checksum == checksum_of_mark(mark, recovered.salt);
  const bool ends_too_early = known && std::pair(mark.lap, mark.offset) > std::pair(recovered.lap, recovered.offset);
  if (may_be_rolled_back && (!known || ends_too_early)) {
    throw core::Damage(fmt::format("{} is damaged: the number of its last commit cannot be right",
                                   printable((folder.path() / kDatabaseFile).native())));
  }
  if (ends_too_early) {
    throw core::Damage(
        fmt::format("{} is damaged at byte {}, so acknowledged writes would be lost (if you have put an older copy "
                    "over this folder on purpose, delete its file \"watermark\")",
                    printable(folder.journal_path().native()), recovered.offset));
  }
}

Watermark::Watermark(const std::filesystem::path& path)
    : file_(path, O_RDWR | O_CREAT), written_(file_.read_at(0, sizeof(StoredMark))) {}

void Watermark::advance(JournalPosition end) {
  if (file_.read_at(0, sizeof(StoredMark)) != written_) {
    throw std::runtime_error(
        fmt::format("{} is damaged, or another program has overwritten this running server's folder",
                    printable(file_.path().native())));
  }
  StoredMark mark{.lap = end.lap, .offset = end.offset};
  mark.checksum = checksum_of_mark(mark, end.salt);
  const std::string_view bytes(reinterpret_cast<const char*>(&mark), sizeof mark);
  file_.write_at(0, bytes);
  written_ = bytes;
}

}  // namespace khazana::store
