#pragma once

/// Reads an object as records: first the committed ones, then those of tentative updates. Bytes that were not appended
/// count as one record for each update that wrote them, split at the largest record size.

#include <cstdint>
#include <string>

#include "kserver/core/region/copy.h"
#include "schema/client_messages.h"

namespace khazana::core {

class RecordsReader {
 public:
  RecordsReader(Copy& copy, std::string object, bool committed_only)
      : copy_(copy), object_(std::move(object)), committed_only_(committed_only) {}

  /// The last `count` records, or the first batch of them.
  [[nodiscard]] Task<reply::Records> last(std::uint64_t count, Deadline& deadline);
  /// Skips up to `count` committed records, and returns the first batch of the rest.
  [[nodiscard]] Task<reply::Records> all_but(std::uint64_t count, Deadline& deadline);
  /// A batch of those that follow `cursor`.
  [[nodiscard]] Task<reply::Records> after(Cursor cursor, Deadline& deadline);

 private:
  /// The end of the committed records of `snapshot`, which must be the latest.
  [[nodiscard]] Cursor cursor_at(const SnapshotRef& snapshot) const;
  [[nodiscard]] std::uint64_t size_at(const SnapshotRef& snapshot) const;
  [[nodiscard]] std::uint64_t records_in(const Update& update) const;
  [[nodiscard]] Task<std::uint64_t> start_of_last(SnapshotRef snapshot, std::uint64_t count, Deadline& deadline);
  [[nodiscard]] Task<std::uint64_t> end_of_commit(SnapshotRef snapshot, std::uint64_t commit, Deadline& deadline);
  /// The start of the run of bytes that ends at `end` and was written entirely after `commit`.
  [[nodiscard]] Task<std::uint64_t> start_of_new(SnapshotRef snapshot, std::uint64_t commit, std::uint64_t end,
                                                 Deadline& deadline);
  /// Moves the batch's cursor to the first record of `snapshot` that its follower has not received.
  [[nodiscard]] Task<> find_place(SnapshotRef snapshot, reply::Records& batch, Deadline& deadline);
  /// At least one whole record from `start`, which must lie within the object.
  [[nodiscard]] Task<RecordRun> read_record_run(SnapshotRef snapshot, std::uint64_t start, Deadline& deadline);
  [[nodiscard]] Task<> add_committed(SnapshotRef snapshot, reply::Records& batch, Deadline& deadline);
  void add_tentative(reply::Records& batch);
  [[nodiscard]] bool add_records_of(const Proposal& proposal, reply::Records& batch);

  Copy& copy_;
  std::string object_;
  bool committed_only_;
};

}  // namespace khazana::core
