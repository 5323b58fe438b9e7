#include "tools/shared/cli/input_file.h"

#include <sys/statvfs.h>
#include <unistd.h>
#include <xxhash.h>

#include <algorithm>
#include <chrono>
#include <thread>

#include "khazana/limits.h"
#include "khazana/text.h"
#include "tools/shared/cli/file_time.h"

namespace khazana::tools {
namespace {

constexpr std::uint64_t kHashedBytes = limits::kMiB;
/// Two ticks of the coarsest clock by which Linux stamps files.
constexpr std::chrono::milliseconds kQuietTime{20};
constexpr int kReadAttempts = 3;
constexpr std::chrono::milliseconds kBetweenAttempts{100};

/// The file systems that make up their files, such as /proc and /sys, have no blocks.
bool is_generated(const Descriptor& file, const struct stat& file_info) {
  struct statvfs system {};
  return file_info.st_blocks == 0 && ::fstatvfs(file.number(), &system) == 0 && system.f_blocks == 0;
}

bool have_same_size_and_times(const struct stat& one, const struct stat& other) {
  const auto same = [](const timespec& a, const timespec& b) { return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec; };
  return one.st_size == other.st_size && same(one.st_mtim, other.st_mtim) && same(one.st_ctim, other.st_ctim);
}

/// Where the hole at `offset` ends: `offset` itself if there is none, and at least `size` if no data follows.
std::uint64_t end_of_hole(const Descriptor& file, std::uint64_t offset, std::uint64_t size) {
  const off_t position = ::lseek(file.number(), 0, SEEK_CUR);
  const off_t data = ::lseek(file.number(), static_cast<off_t>(offset), SEEK_DATA);
  const std::uint64_t end = data >= 0 ? data : errno == ENXIO ? size : 0;
  ::lseek(file.number(), position, SEEK_SET);
  return std::max(offset, end);
}

/// Gives a writer that is at work the time to show itself: it may be between two writes, or within one.
void wait_for_writers(const Descriptor& file, const struct stat& file_info) {
  // A file with no name is private, as a shell's here-document is.
  const auto age = std::chrono::system_clock::now() - wall_time(file_info.st_ctim);
  if (file_info.st_nlink > 0 && std::chrono::abs(age) < kQuietTime) {
    std::this_thread::sleep_for(kQuietTime - age);
  }
  // A write sets the times before it copies its bytes. On ext4 and tmpfs a read overtakes it, but this seek does not.
  end_of_hole(file, 0, 0);
}

/// Fills `buffer`, and gives false if the file ends first.
Result<bool> fill_from(const Descriptor& file, std::uint64_t offset, std::string& buffer) {
  for (std::size_t done = 0; done < buffer.size();) {
    const ssize_t count =
        ::pread(file.number(), &buffer[done], buffer.size() - done, static_cast<off_t>(offset + done));
    if (count == 0) {
      return false;
    }
    if (count < 0 && errno != EINTR) {
      return local_failure("read", file.name());
    }
    done += std::max<ssize_t>(count, 0);
  }
  return true;
}

}  // namespace

InputFile::InputFile(const Descriptor& file, Growth growth) : file_(file), growth_(growth) {
  if (::fstat(file_.number(), &file_info_) == 0 && S_ISREG(file_info_.st_mode)) {
    const off_t position = ::lseek(file_.number(), 0, SEEK_CUR);
    can_read_again_ = position >= 0 && !is_generated(file_, file_info_);
    start_ = offset_ = std::max<off_t>(position, 0);
    last_seen_ = file_info_;
  }
}

Result<std::size_t> InputFile::read_some(std::string& out, std::size_t limit) {
  return file_.read_some(out, limit).and_then([&](std::size_t count) {
    return check(std::string_view(out).substr(out.size() - count), count == 0).map([&] { return count; });
  });
}

Result<std::string> InputFile::read(std::size_t limit) {
  return file_.read(limit).and_then(
      [&](std::string bytes) { return check(bytes, bytes.size() < limit).map([&] { return std::move(bytes); }); });
}

Status InputFile::check(std::string_view bytes, bool at_end) {
  if (!S_ISREG(file_info_.st_mode)) {
    return {};
  }
  const std::size_t first_new = pieces_.size();
  if (can_read_again_) {
    remember(bytes);
  }
  return is_unchanged(first_new, at_end).and_then([&](bool unchanged) {
    has_changed_ = !unchanged;
    return unchanged ? Status() : fail(change_of(file_.name()));
  });
}

void InputFile::remember(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t length = std::min(bytes.size(), kHashedBytes);
    pieces_.push_back({offset_, length, XXH3_64bits(bytes.data(), length)});
    offset_ += length;
    bytes.remove_prefix(length);
  }
}

std::uint64_t InputFile::skip_hole(std::uint64_t unit) {
  if (!can_read_again_ || file_info_.st_blocks * S_BLKSIZE >= file_info_.st_size) {
    return 0;
  }
  const std::uint64_t length = (end_of_hole(file_, offset_, file_info_.st_size) - offset_) / unit * unit;
  if (length == 0 || ::lseek(file_.number(), static_cast<off_t>(offset_ + length), SEEK_SET) < 0) {
    return 0;
  }
  pieces_.push_back({offset_, length, std::nullopt});
  offset_ += length;
  return length;
}

void InputFile::rewind() {
  ::lseek(file_.number(), static_cast<off_t>(start_), SEEK_SET);
  offset_ = start_;
  pieces_.clear();
}

Result<bool> InputFile::is_unchanged(std::size_t first_new, bool at_end) {
  if (at_end && can_read_again_ && growth_ == Growth::is_a_change) {
    wait_for_writers(file_, file_info_);
  }
  if (Result<bool> same = at_end ? still_holds(pieces_) : true; !same || !*same) {
    return same;
  }
  const struct stat before = last_seen_;
  if (::fstat(file_.number(), &last_seen_) != 0) {
    return local_failure("read", file_.name());
  }
  if (have_same_size_and_times(before, last_seen_)) {
    return true;
  }
  if (growth_ == Growth::is_a_change) {
    return false;
  }
  // A busy log grows between any two reads, so in that case only the boundary between them is checked now, and the rest
  // at the end.
  const bool has_grown = last_seen_.st_size > before.st_size;
  return still_holds(std::span(pieces_).subspan(has_grown && first_new > 0 ? first_new - 1 : 0));
}

Result<bool> InputFile::still_holds(std::span<const Piece> pieces) const {
  std::string buffer;
  Result<bool> same = true;
  for (auto piece = pieces.begin(); same && *same && piece != pieces.end(); ++piece) {
    if (!piece->hash) {
      same = still_holds_zeros(*piece);
      continue;
    }
    buffer.resize(piece->length);
    same = fill_from(file_, piece->offset, buffer).map([&](bool filled) {
      return filled && XXH3_64bits(buffer.data(), buffer.size()) == *piece->hash;
    });
  }
  return same;
}

/// That it is no longer a hole proves nothing: preallocated blocks count as data while they are in the page cache.
Result<bool> InputFile::still_holds_zeros(const Piece& hole) const {
  const std::uint64_t end = hole.offset + hole.length;
  std::string buffer;
  for (std::uint64_t offset = end_of_hole(file_, hole.offset, end); offset < end;
       offset = end_of_hole(file_, offset + buffer.size(), end)) {
    buffer.resize(std::min(kHashedBytes, end - offset));
    const Result<bool> filled = fill_from(file_, offset, buffer);
    if (!filled || !*filled || buffer.find_first_not_of('\0') != std::string::npos) {
      return filled.map([](bool /*filled*/) { return false; });
    }
  }
  return true;
}

Error change_of(std::string_view name) { return {ErrorCode::failed, printable(name) + " changed while it was read"}; }

Status read_unchanged(const std::function<Result<Descriptor>()>& open, const InputUser& use) {
  std::string last_change;
  for (int attempt = 1;; ++attempt) {
    const Result<Descriptor> file = open();
    if (!file) {
      return attempt == 1 ? fail(file.error()) : fail(ErrorCode::failed, last_change + "; " + file.error().message);
    }
    InputFile input(*file);
    Status used = use(input);
    if (used || !input.has_changed() || attempt == kReadAttempts) {
      return used;
    }
    last_change = used.error().message;
    input.rewind();  // Stdin keeps its offset when it is opened again.
    std::this_thread::sleep_for(kBetweenAttempts);
  }
}

Status read_unchanged(const std::string& path, const InputUser& use) {
  return read_unchanged([&] { return Descriptor::open_input(path); }, use);
}

}  // namespace khazana::tools
