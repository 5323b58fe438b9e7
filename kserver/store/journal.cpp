#include "kserver/store/journal.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <xxhash.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <optional>

#include "khazana/text.h"
#include "schema/require.h"

namespace khazana::store {
namespace {

static_assert(std::endian::native == std::endian::little, "headers are copied to the disk as they are");

struct RecordHeader {
  std::uint64_t checksum = 0;  ///< Of all that follows it.
  std::uint64_t lap = 0;
  std::uint32_t offset = 0;  ///< Its own, so that a block written to the wrong place is not believed.
  std::uint32_t changes_bytes = 0;
};

struct ChangeHeader {
  std::uint32_t key_bytes = 0;
  std::uint32_t value_bytes = 0;
};

constexpr std::uint32_t kErased = 0xffff'ffff;

struct Record {
  std::uint64_t lap = 0;
  std::string_view changes;
};

std::uint64_t padded_bytes(std::uint64_t changes_bytes) {
  return (sizeof(RecordHeader) + changes_bytes + Journal::kBlockBytes - 1) / Journal::kBlockBytes *
         Journal::kBlockBytes;
}

std::uint64_t checksum_of(const char* record, std::uint64_t changes_bytes, std::uint64_t salt) {
  constexpr std::size_t kSkipped = sizeof(RecordHeader::checksum);
  return XXH3_64bits_withSeed(record + kSkipped, sizeof(RecordHeader) - kSkipped + changes_bytes, salt);
}

std::uint64_t encoded_bytes(const Batches& group) {
  std::uint64_t bytes = 0;
  for (const auto& batch : group) {
    for (const Change& change : batch->changes()) {
      bytes += sizeof(ChangeHeader) + change.bytes();
    }
  }
  return bytes;
}

/// Returns the end of what it wrote.
char* encode(const Change& change, char* out) {
  const ChangeHeader header{.key_bytes = static_cast<std::uint32_t>(change.key.size()),
                            .value_bytes = change.value ? static_cast<std::uint32_t>(change.value->size()) : kErased};
  std::memcpy(out, &header, sizeof header);
  // g++ 12's std::ranges::copy would move these a byte at a time.
  out = std::copy(change.key.begin(), change.key.end(), out + sizeof header);
  return change.value ? std::copy(change.value->begin(), change.value->end(), out) : out;
}

std::string_view take(std::string_view& rest, std::size_t bytes) {
  require(bytes <= rest.size(), "a journal record with a good checksum is malformed");
  const std::string_view taken = rest.substr(0, bytes);
  rest.remove_prefix(bytes);
  return taken;
}

void decode(std::string_view changes, Batch& batch) {
  while (!changes.empty()) {
    ChangeHeader header;
    std::memcpy(&header, take(changes, sizeof header).data(), sizeof header);
    const std::string_view key = take(changes, header.key_bytes);
    std::optional<std::string> value;
    if (header.value_bytes != kErased) {
      value = take(changes, header.value_bytes);
    }
    batch.add(key, std::move(value));
  }
}

/// The record at `offset`, if it is whole and is not from before `lap`.
std::optional<Record> record_at(std::string_view journal, std::uint64_t offset, Lap lap) {
  RecordHeader header;
  if (offset + sizeof header > journal.size()) {
    return std::nullopt;
  }
  std::memcpy(&header, &journal[offset], sizeof header);
  const std::string_view changes = journal.substr(offset + sizeof header, header.changes_bytes);
  if (header.lap < lap.number || header.offset != offset || changes.size() != header.changes_bytes ||
      header.checksum != checksum_of(&journal[offset], changes.size(), lap.salt)) {
    return std::nullopt;
  }
  return Record{.lap = header.lap, .changes = changes};
}

[[noreturn]] void report_damage(const File& file, std::string_view what) {
  throw core::Damage(fmt::format("{} {}, so acknowledged writes would be lost", printable(file.path().native()), what));
}

}  // namespace

void Journal::create(const std::filesystem::path& path, std::uint64_t bytes) {
  require(bytes > 0 && bytes % kBlockBytes == 0 && bytes < kErased, "a bad size for a journal");
  File file(path, O_WRONLY | O_CREAT | O_TRUNC);
  file.write_at(0, std::string(bytes, '\0'));
  file.sync();
}

Journal::Journal(const std::filesystem::path& path, int flags) : file_(path, flags) {}

Batch Journal::recover(Lap start) {
  const std::string journal = file_.read_all();
  // No crash changes its size.
  if (journal.size() < start.journal_bytes) {
    report_damage(file_, "is damaged: it has been cut short");
  }
  Batch batch;
  start_ = end_ = start;
  for (std::optional<Record> record; (record = record_at(journal, end_.offset, end_)) && record->lap == end_.number;) {
    decode(record->changes, batch);
    end_.offset += padded_bytes(record->changes.size());
    end_ = record->changes.empty() ? end_.next() : end_;
  }
  // A record is written only once the one before it is durable, so a crash tears none but the last.
  for (std::uint64_t offset = 0; offset < start.journal_bytes; offset += kBlockBytes) {
    const std::optional<Record> record = record_at(journal, offset, end_);
    if (record && record->lap > end_.number) {
      report_damage(file_, fmt::format("is newer than the database beside it, or damaged at byte {}", end_.offset));
    }
    if (record && offset > end_.offset) {
      report_damage(file_, fmt::format("is damaged at byte {}", end_.offset));
    }
  }
  file_.prefer_direct_writes(kBlockBytes);
  return batch;
}

bool Journal::is_half_full() const {
  const std::uint64_t used_bytes = (end_.number - start_.number) * end_.journal_bytes + end_.offset - start_.offset;
  return used_bytes >= end_.journal_bytes / 2;
}

bool Journal::fits_in_lap(std::uint64_t bytes) const {
  // The last block is kept for the record that ends the lap.
  return end_.offset + bytes <= (end_.number == start_.number ? end_.journal_bytes - kBlockBytes : start_.offset);
}

bool Journal::fits(const Batches& group) const {
  const std::uint64_t bytes = padded_bytes(encoded_bytes(group));
  return fits_in_lap(bytes) || (end_.number == start_.number && bytes <= start_.offset);
}

void Journal::append(const Batches& group) {
  const std::uint64_t changes_bytes = encoded_bytes(group);
  require(changes_bytes > 0, "a record with no changes would end the lap");
  if (!fits_in_lap(padded_bytes(changes_bytes))) {
    require(fits(group), "appended what does not fit in the journal");
    // Without it, damage to a lap's last record would pass for its end.
    write_record({}, 0);
    end_ = end_.next();
  }
  write_record(group, changes_bytes);
}

void Journal::write_record(const Batches& group, std::uint64_t changes_bytes) {
  const std::uint64_t bytes = padded_bytes(changes_bytes);
  buffer_.resize(std::max<std::size_t>(buffer_.size(), bytes / kBlockBytes));
  char* const record = reinterpret_cast<char*>(buffer_.data());

  char* out = record + sizeof(RecordHeader);
  for (const auto& batch : group) {
    for (const Change& change : batch->changes()) {
      out = encode(change, out);
    }
  }
  std::fill(out, record + bytes, '\0');
  RecordHeader header{.lap = end_.number,
                      .offset = static_cast<std::uint32_t>(end_.offset),
                      .changes_bytes = static_cast<std::uint32_t>(changes_bytes)};
  std::memcpy(record, &header, sizeof header);
  header.checksum = checksum_of(record, changes_bytes, end_.salt);
  std::memcpy(record, &header, sizeof header);

  file_.write_at(end_.offset, {record, bytes});
  file_.sync_data();
  end_.offset += bytes;
}

}  // namespace khazana::store
