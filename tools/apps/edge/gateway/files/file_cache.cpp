#include "tools/apps/edge/gateway/files/file_cache.h"

#include <utility>

namespace khazana::tools::edge::gateway {
namespace {

std::uint64_t footprint_of(const CachedFile& file) {
  constexpr std::uint64_t kBookkeepingBytes = 1024;
  return kBookkeepingBytes + file.bytes->size() + file.target.size() + file.region.size() + file.seen.object.size();
}

}  // namespace

bool CachedFile::holds_at(const Stat& now) const {
  // Tentative updates change what is read, and leave the version as it was.
  return now.kid == seen.kid && now.region_version == seen.region_version && !now.tentative && !seen.tentative &&
         now.stale == seen.stale && !(replaced && *replaced);
}

std::shared_ptr<const CachedFile> FileCache::find(std::string_view target) {
  const std::scoped_lock lock(mutex_);
  const auto place = places_.find(target);
  if (place == places_.end()) {
    return nullptr;
  }
  files_.splice(files_.begin(), files_, place->second);
  return files_.front();
}

void FileCache::keep(CachedFile file) {
  const std::scoped_lock lock(mutex_);
  erase(file.target);
  bytes_ += footprint_of(file);
  files_.push_front(std::make_shared<const CachedFile>(std::move(file)));
  places_.emplace(files_.front()->target, files_.begin());
  while (bytes_ > most_bytes_) {
    erase(files_.back()->target);
  }
}

void FileCache::forget(std::string_view target) {
  const std::scoped_lock lock(mutex_);
  erase(target);
}

void FileCache::erase(std::string_view target) {
  if (const auto place = places_.extract(target)) {
    bytes_ -= footprint_of(**place.mapped());
    files_.erase(place.mapped());
  }
}

}  // namespace khazana::tools::edge::gateway
