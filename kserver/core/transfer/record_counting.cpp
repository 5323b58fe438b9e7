#include "kserver/core/transfer/record_counting.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "khazana/limits.h"

namespace khazana::core {
namespace {

constexpr std::uint64_t kBytesFetchedToCount = 1 << 20;

/// Counts the records in runs that come in order.
class RecordCounter {
 public:
  RecordCounter(std::uint64_t start, std::uint64_t most) : count_{0, start}, most_(most) {}

  [[nodiscard]] const peer::RecordCount& count() const { return count_; }
  [[nodiscard]] bool is_full() const { return count_.records == most_; }

  template <class RunOrPiece>
  void add(const RunOrPiece& run) {
    if (std::exchange(stamp_, run.stamp).value_or(run.stamp) != run.stamp) {
      end_at(run.range.begin);
    }
    for (const std::uint32_t end : run.record_ends) {
      end_at(run.range.begin + end);
    }
  }

  void end_at(std::uint64_t end) {
    for (; count_.end < end && !is_full(); ++count_.records) {
      count_.end = std::min(end, count_.end + limits::kRecordBytes);
    }
  }

 private:
  peer::RecordCount count_;
  std::uint64_t most_;
  std::optional<Stamp> stamp_;
};

/// Returns nothing if the parent is of a release that cannot count.
Task<std::optional<peer::RecordCount>> count_above(RpcClient& rpc, const peer::FetchPages& request,
                                                   Deadline& deadline) {
  const peer::RpcRequest::Body question = request;
  const peer::Pages answer = co_await rpc.ask_parent<peer::Pages>(question, deadline, false);
  const std::optional<peer::RecordCount>& count = answer.count;
  if (count && (count->records > request.count->records || count->end > request.count->end)) {
    co_return fail(ErrorCode::failed, Reason::protocol_error, "a server counted more records than it was asked to");
  }
  co_return count;
}

}  // namespace

Task<peer::RecordCount> count_records(CopyState& copy, RpcClient& rpc, Pages& pages, SnapshotRef snapshot,
                                      std::string object, std::uint64_t start, peer::RecordCount most,
                                      Deadline& deadline) {
  RecordCounter counter(start, most.records);
  bool parent_counts = !copy.log.is_recorded_home();
  for (Range left{start, most.end}; !left.empty() && !counter.is_full();) {
    const Run run = snapshot->view().first_run(object, left);
    if (run.data) {
      counter.add(run);
      left.begin = run.range.end;
    } else if (parent_counts) {
      const peer::RecordCount own = counter.count();
      const peer::FetchPages request{.commit = snapshot->version().number,
                                     .object = object,
                                     .range = {own.end, own.end + 1},
                                     .count = peer::RecordCount{most.records - own.records, most.end}};
      const std::optional<peer::RecordCount> rest = co_await count_above(rpc, request, deadline);
      if (!copy.log.contains(snapshot->version()) || copy.is_forked()) {
        co_return version_gone();
      }
      if (rest) {
        co_return peer::RecordCount{own.records + rest->records, rest->end};
      }
      parent_counts = false;
    } else {
      const Range range = overlap(run.range, {0, left.begin + kBytesFetchedToCount});
      const std::vector<peer::Piece> pieces =
          co_await pages.read(snapshot, snapshot->view().runs(object, range), deadline);
      std::ranges::for_each(pieces, [&](const peer::Piece& piece) { counter.add(piece); });
      left.begin = range.end;
    }
    copy.context.turn.charge();
    if (copy.context.turn.is_spent()) {
      co_await copy.context.turn.yield();
      deadline.extend_if_near(copy.context.now());
    }
  }
  counter.end_at(most.end);
  co_return counter.count();
}

}  // namespace khazana::core
