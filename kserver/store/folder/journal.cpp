#include "kserver/store/folder/journal.h"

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
  std::uint64_t checksum = 0;  ///< Covers the rest of the header and the changes.
  std::uint64_t lap = 0;
  std::uint32_t offset = 0;  ///< The record's own offset, so that a block written to the wrong place is rejected.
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
  return (sizeof(RecordHeader) + changes_bytes + kJournalBlockBytes - 1) / kJournalBlockBytes * kJournalBlockBytes;
}

std::uint64_t checksum_of(const char* record, std::uint64_t changes_bytes, std::uint64_t salt) {
  constexpr std::size_t kSkipped = sizeof(RecordHeader::checksum);
  return XXH3_64bits_withSeed(record + kSkipped, sizeof(RecordHeader) - kSkipped + changes_bytes, salt);
}

std::uint64_t encoded_bytes(const BatchGroup& group) {
  return group.changes * sizeof(ChangeHeader) + group.change_bytes;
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

/// Adds a record's changes to `batch`. Returns false if they are malformed.
[[nodiscard]] bool decode(std::string_view changes, Batch& batch) {
  for (ChangeHeader header; changes.size() >= sizeof header;) {
    std::memcpy(&header, changes.data(), sizeof header);
    const bool erases = header.value_bytes == kErased;
    const std::size_t bytes = std::size_t{header.key_bytes} + (erases ? 0 : header.value_bytes);
    const std::string_view change = changes.substr(sizeof header, bytes);
    if (change.size() != bytes) {
      return false;
    }
    batch.add(change.substr(0, header.key_bytes),
              erases ? std::nullopt : std::optional<std::string>(change.substr(header.key_bytes)));
    changes.remove_prefix(sizeof header + bytes);
  }
  return changes.empty();
}

/// Returns the record at `offset`, if it is complete and belongs to the lap of `position` or a later one.
std::optional<Record> record_at(std::string_view journal, std::uint64_t offset, JournalPosition position) {
  RecordHeader header;
  if (offset + sizeof header > journal.size()) {
    return std::nullopt;
  }
  std::memcpy(&header, &journal[offset], sizeof header);
  const std::string_view changes = journal.substr(offset + sizeof header, header.changes_bytes);
  if (header.lap < position.lap || header.offset != offset || changes.size() != header.changes_bytes ||
      header.checksum != checksum_of(&journal[offset], changes.size(), position.salt)) {
    return std::nullopt;
  }
  return Record{.lap = header.lap, .changes = changes};
}

[[noreturn]] void report_damage(const File& file, std::string_view what) {
  throw core::Damage(fmt::format("{} {}, so acknowledged writes would be lost", printable(file.path().native()), what));
}

}  // namespace

void Journal::create(const std::filesystem::path& path, std::uint64_t bytes) {
  require(bytes > 0 && bytes % kJournalBlockBytes == 0 && bytes < kErased, "a journal is whole blocks, under 4 GiB");
  File file(path, O_WRONLY | O_CREAT | O_TRUNC);
  file.write_at(0, std::string(bytes, '\0'));
  file.sync();
}

Journal::Journal(const std::filesystem::path& path, int flags) : file_(path, flags) {}

Batch Journal::recover(JournalPosition start) {
  const std::string journal = file_.read_all();
  // A crash cannot change the file's size.
  if (journal.size() < start.journal_bytes) {
    report_damage(file_, "is damaged: it has been cut short");
  }
  Batch batch;
  start_ = end_ = start;
  for (std::optional<Record> record; (record = record_at(journal, end_.offset, end_)) && record->lap == end_.lap;) {
    if (!decode(record->changes, batch)) {
      report_damage(file_, fmt::format("is damaged at byte {}", end_.offset));
    }
    end_.offset += padded_bytes(record->changes.size());
    end_ = record->changes.empty() ? end_.next_lap() : end_;
  }
  // A record is written only after the previous one is durable, so a crash can tear only the last. A complete record
  // beyond the end therefore means that an earlier one is damaged.
  for (std::uint64_t offset = 0; offset < start.journal_bytes; offset += kJournalBlockBytes) {
    const std::optional<Record> record = record_at(journal, offset, end_);
    if (record && record->lap > end_.lap) {
      report_damage(file_, fmt::format("is newer than the database beside it, or damaged at byte {}", end_.offset));
    }
    if (record && offset > end_.offset) {
      report_damage(file_, fmt::format("is damaged at byte {}", end_.offset));
    }
  }
  file_.prefer_direct_writes(kJournalBlockBytes);
  return batch;
}

void Journal::free_until(JournalPosition start) {
  require(!start.is_before(start_) && !end_.is_before(start), "a checkpoint ends among the journal's live records");
  start_ = start;
}

bool Journal::is_half_full() const {
  const std::uint64_t used_bytes = (end_.lap - start_.lap) * end_.journal_bytes + end_.offset - start_.offset;
  return used_bytes >= end_.journal_bytes / 2;
}

bool Journal::fits_in_lap(std::uint64_t bytes) const {
  require(end_.lap - start_.lap <= 1, "the live records span at most two laps");
  // The last block is kept for the record that ends the lap.
  return end_.offset + bytes <= (end_.lap == start_.lap ? end_.journal_bytes - kJournalBlockBytes : start_.offset);
}

bool Journal::fits(const BatchGroup& group) const {
  const std::uint64_t bytes = padded_bytes(encoded_bytes(group));
  return fits_in_lap(bytes) || (end_.lap == start_.lap && bytes <= start_.offset);
}

void Journal::append(const BatchGroup& group) {
  const std::uint64_t changes_bytes = encoded_bytes(group);
  require(changes_bytes > 0, "only the record that ends a lap has no changes");
  if (!fits_in_lap(padded_bytes(changes_bytes))) {
    require(fits(group), "a group that is appended fits in the journal");
    // End the lap with an empty record. Without one, damage to a lap's last record would look like the end of the lap.
    write_record({});
    end_ = end_.next_lap();
  }
  write_record(group);
}

void Journal::write_record(const BatchGroup& group) {
  const std::uint64_t changes_bytes = encoded_bytes(group);
  const std::uint64_t bytes = padded_bytes(changes_bytes);
  require(end_.offset % kJournalBlockBytes == 0, "a record starts at the start of a block");
  require(end_.lap == start_.lap || end_.offset + bytes <= start_.offset,
          "a record never overwrites one that the database does not hold");
  buffer_.resize(std::max<std::size_t>(buffer_.size(), bytes / kJournalBlockBytes));
  char* const record = reinterpret_cast<char*>(buffer_.data());

  char* out = record + sizeof(RecordHeader);
  for (const auto& batch : group.batches) {
    for (const Change& change : batch->changes()) {
      out = encode(change, out);
    }
  }
  require(out == record + sizeof(RecordHeader) + changes_bytes, "a group's sums match its changes");
  std::fill(out, record + bytes, '\0');
  RecordHeader header{.lap = end_.lap,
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
