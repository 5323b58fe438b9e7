#pragma once

#include <cstdint>
#include <string>

#include "kserver/core/region/copy.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// Reads an object as records: the committed ones, and then those of the tentative updates.
/// Bytes that were not appended count as one record for each update that wrote them, cut at the largest size.
class RecordsReader {
 public:
  RecordsReader(Copy& copy, std::string object, bool committed_only)
      : copy_(copy), object_(std::move(object)), committed_only_(committed_only) {}

  /// The last `count` records, or the first batch of them.
  [[nodiscard]] Task<reply::Records> last(std::uint64_t count, Deadline& deadline);
  /// The first batch of all records but the first `count`, as far as those have committed.
  [[nodiscard]] Task<reply::Records> all_but(std::uint64_t count, Deadline& deadline);
  /// A batch of those that follow `cursor`.
  [[nodiscard]] Task<reply::Records> after(Cursor cursor, Deadline& deadline);

 private:
  [[nodiscard]] std::uint64_t size_at(const SnapshotRef& snapshot) const;
  [[nodiscard]] std::uint64_t records_in(const Update& update) const;
  [[nodiscard]] Task<std::uint64_t> start_of_last(SnapshotRef snapshot, std::uint64_t count, Deadline& deadline);
  [[nodiscard]] Task<std::uint64_t> end_of_commit(SnapshotRef snapshot, std::uint64_t commit, Deadline& deadline);
  /// Where the bytes before `end` begin that were all written after `commit`.
  [[nodiscard]] Task<std::uint64_t> start_of_new(SnapshotRef snapshot, std::uint64_t commit, std::uint64_t end,
                                                 Deadline& deadline);
  /// Moves a cursor to the first record of `snapshot` that its follower has not had.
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
