#include "kserver/store/base/file.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>

#include "khazana/text.h"

namespace khazana::store {

void throw_disk_error(std::error_code cause, std::string_view doing, const std::filesystem::path& path) {
  throw std::system_error(cause, fmt::format("cannot {} {}", doing, printable(path.native())));
}

std::optional<FileStatus> look_up_file(const std::filesystem::path& path) {
  // Use statx without asking for timestamps. Once they have been read, Linux stores finer ones at the file's next
  // write, which slows the sync.
  struct statx status {};
  if (::statx(AT_FDCWD, path.c_str(), 0, STATX_INO | STATX_SIZE, &status) != 0) {
    return std::nullopt;
  }
  return FileStatus{.identity = {makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino},
                    .bytes = status.stx_size};
}

File::File(std::filesystem::path path, int flags)
    : path_(std::move(path)), descriptor_(::open(path_.c_str(), flags | O_CLOEXEC, S_IRUSR | S_IWUSR)) {
  check(static_cast<bool>(descriptor_), "open");
}

std::uint64_t File::size() const {
  struct stat status {};
  check(::fstat(descriptor_.get(), &status) == 0, "read");
  return static_cast<std::uint64_t>(status.st_size);
}

void* File::map(std::size_t bytes) const {
  void* const start = ::mmap(nullptr, bytes, PROT_READ, MAP_SHARED, descriptor_.get(), 0);
  check(start != MAP_FAILED, "map");
  return start;
}

std::string File::read_at(std::uint64_t offset, std::size_t length) const {
  std::string bytes(length, '\0');
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count =
        ::pread(descriptor_.get(), &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    check(count >= 0, "read");
    done += static_cast<std::size_t>(count);
    if (count == 0) {
      bytes.resize(done);
    }
  }
  return bytes;
}

void File::write_at(std::uint64_t offset, std::span<const char> bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::pwrite(descriptor_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    check(count > 0, "write");
    bytes = bytes.subspan(static_cast<std::size_t>(count));
    offset += static_cast<std::uint64_t>(count);
  }
}

void File::clear() { check(::ftruncate(descriptor_.get(), 0) == 0, "empty"); }

void File::sync() { check(::fsync(descriptor_.get()) == 0, "sync"); }

void File::sync_data() { check(::fdatasync(descriptor_.get()) == 0, "sync"); }

bool File::try_allocate(std::uint64_t bytes) {
  return ::posix_fallocate(descriptor_.get(), 0, static_cast<off_t>(bytes)) == 0;
}

bool File::try_lock() {
  const bool locked = ::flock(descriptor_.get(), LOCK_EX | LOCK_NB) == 0;
  check(locked || errno == EWOULDBLOCK, "lock");
  return locked;
}

void File::prefer_direct_writes(std::uint32_t alignment) {
  struct statx status {};
  if (::statx(descriptor_.get(), "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0 && status.stx_dio_offset_align != 0 &&
      status.stx_dio_offset_align <= alignment && status.stx_dio_mem_align <= alignment) {
    ::fcntl(descriptor_.get(), F_SETFL, O_DIRECT);
  }
}

std::uint64_t File::available_bytes() const {
  struct statvfs status {};
  check(::fstatvfs(descriptor_.get(), &status) == 0, "find the free space of");
  return status.f_bavail * status.f_frsize;
}

std::uint64_t File::capacity_bytes() const {
  struct statvfs status {};
  check(::fstatvfs(descriptor_.get(), &status) == 0, "find the size of the disk of");
  return status.f_blocks * status.f_frsize;
}

void File::check(bool succeeded, std::string_view doing) const {
  if (!succeeded) {
    throw_disk_error({errno, std::generic_category()}, doing, path_);
  }
}

}  // namespace khazana::store
