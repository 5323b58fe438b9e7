#include "kserver/core/backup/backup_file.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <array>
#include <bit>
#include <charconv>
#include <cstring>
#include <istream>
#include <utility>

#include "kserver/core/runtime/store.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

static_assert(std::endian::native == std::endian::little, "headers are copied to the file as they are");

constexpr std::string_view kBackupTitle = "khazana backup ";

struct BlockHeader {
  std::uint64_t bytes = 0;
  /// Seeded with the previous block's checksum, so that a reordered block, or one from another backup, is detected.
  std::uint64_t checksum = 0;
};

struct PairHeader {
  std::uint32_t key_bytes = 0;
  std::uint32_t value_bytes = 0;
};

template <class Header>
std::string_view bytes_of_header(const Header& header) {
  return {reinterpret_cast<const char*>(&header), sizeof header};
}

std::uint64_t chained_checksum(std::string_view block, std::uint64_t before) {
  return XXH3_64bits_withSeed(block.data(), block.size(), before);
}

class BackupReader {
 public:
  explicit BackupReader(std::istream& file) : file_(file) {}

  Status read_title() {
    std::array<char, 32> line{};
    file_.getline(line.data(), line.size());
    const std::string_view title = line.data();
    unsigned format = 0;
    if (file_ && title.starts_with(kBackupTitle)) {
      std::from_chars(title.data() + kBackupTitle.size(), title.data() + title.size(), format);
    }
    if (format > kDiskFormat) {
      return fail(
          ErrorCode::failed,
          fmt::format("has format {}, and this kserver reads only up to {}; use a newer kserver", format, kDiskFormat));
    }
    offset_ = title.size() + 1;
    return format != 0 ? Status() : fail(ErrorCode::failed, "is not a Khazana backup");
  }

  /// Returns whether more blocks follow.
  Result<bool> read_block() {
    BlockHeader header;
    if (file_.read(reinterpret_cast<char*>(&header), sizeof header) && header.bytes > BackupWriter::kBlockBytes) {
      return damaged();
    }
    const std::size_t start = unused_.size();
    unused_.resize(start + (file_ ? header.bytes : 0));
    if (!file_.read(unused_.data() + start, static_cast<std::streamsize>(header.bytes))) {
      return fail(ErrorCode::failed, file_.bad() ? "cannot be read" : "has been cut short");
    }
    checksum_ = chained_checksum(std::string_view(unused_).substr(start), checksum_);
    if (checksum_ != header.checksum) {
      return damaged();
    }
    offset_ += sizeof header + header.bytes;
    return header.bytes == BackupWriter::kBlockBytes;
  }

  Status give_whole_pairs(const std::function<void(std::string key, std::string value)>& take) {
    std::string_view rest = unused_;
    for (PairHeader header; rest.size() >= sizeof header;) {
      std::memcpy(&header, rest.data(), sizeof header);
      if (header.key_bytes == 0 || header.key_bytes > Store::kMaxKeyBytes) {
        return damaged();
      }
      const std::string_view pair = rest.substr(sizeof header);
      const std::size_t bytes = std::size_t{header.key_bytes} + header.value_bytes;
      if (pair.size() < bytes) {
        break;
      }
      take(std::string(pair.substr(0, header.key_bytes)),
           std::string(pair.substr(header.key_bytes, header.value_bytes)));
      rest = pair.substr(bytes);
    }
    unused_.erase(0, unused_.size() - rest.size());
    return {};
  }

  Status check_end() {
    return unused_.empty() && file_.peek() == std::istream::traits_type::eof() ? Status() : damaged();
  }

 private:
  [[nodiscard]] tl::unexpected<Error> damaged() const {
    return fail(ErrorCode::failed, fmt::format("is damaged near byte {}", offset_));
  }

  std::istream& file_;
  std::string unused_;
  std::uint64_t checksum_ = 0;
  std::uint64_t offset_ = 0;
};

}  // namespace

void BackupWriter::add(std::string_view key, std::string_view value) {
  require(!ended_, "nothing is added to a backup after its last block");
  const PairHeader header{static_cast<std::uint32_t>(key.size()), static_cast<std::uint32_t>(value.size())};
  added_.erase(0, std::exchange(taken_of_added_, 0));
  added_.append(bytes_of_header(header)).append(key).append(value);
}

std::string BackupWriter::take_block() {
  require(!ended_, "a backup has only one last block");
  const std::string_view block = std::string_view(added_).substr(taken_of_added_, kBlockBytes);
  taken_of_added_ += block.size();
  ended_ = block.size() < kBlockBytes;
  checksum_ = chained_checksum(block, checksum_);

  const BlockHeader header{block.size(), checksum_};
  std::string bytes = bytes_taken_ == 0 ? fmt::format("{}{}\n", kBackupTitle, kDiskFormat) : "";
  bytes.append(bytes_of_header(header)).append(block);
  bytes_taken_ += bytes.size();
  return bytes;
}

Status read_backup(std::istream& file, const std::function<void(std::string key, std::string value)>& take) {
  BackupReader reader(file);
  Status sound = reader.read_title();
  for (bool more = true; sound && more;) {
    sound = reader.read_block().and_then([&](bool more_follow) {
      more = more_follow;
      return reader.give_whole_pairs(take);
    });
  }
  return sound.and_then([&] { return reader.check_end(); });
}

}  // namespace khazana::core
