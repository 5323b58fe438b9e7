#include "kserver/store/folder/reserve.h"

#include <fcntl.h>

namespace khazana::store {

Reserve::Reserve(const std::filesystem::path& path, std::uint64_t bytes)
    : file_(path, O_RDWR | O_CREAT), bytes_(bytes), held_(std::filesystem::file_size(path) == bytes) {}

void Reserve::release() {
  file_.clear();
  file_.sync();  // Some file systems reuse the blocks only after a sync.
  held_ = false;
}

void Reserve::replenish() {
  if (!held_ && file_.available_bytes() >= 2 * bytes_) {
    held_ = file_.try_allocate(bytes_);
  }
}

}  // namespace khazana::store
