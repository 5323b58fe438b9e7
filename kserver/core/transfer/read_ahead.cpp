#include "kserver/core/transfer/read_ahead.h"

#include <algorithm>
#include <utility>

namespace khazana::core {
namespace {

constexpr std::size_t kMostReaders = 16;
/// Bounds what is fetched in vain if the object turns out to have changed.
constexpr std::uint64_t kMostExpectedBytes = 64 << 10;

}  // namespace

void ReadAhead::on_read(const SnapshotRef& snapshot, const std::string& object, Range range, std::uint64_t end,
                        bool ask_policy) {
  if (range.empty() || copy_.is_home() || copy_.cut_off_since()) {
    return;
  }
  end = std::min(end, snapshot->view().find(object).value_or(ObjectInfo{}).size);
  const auto found = std::ranges::find_if(
      readers_, [&](const Reader& each) { return each.read.end == range.begin && each.object == object; });
  if (found == readers_.end()) {
    if (range.end < end) {
      readers_.push_front({object, range});
      readers_.resize(std::min(readers_.size(), kMostReaders));
    }
    return;
  }
  readers_.splice(readers_.begin(), readers_, found);
  Reader& reader = readers_.front();
  reader.read.end = range.end;
  reader.work.remove_if([](const Task<>& each) { return each.done(); });

  const std::uint64_t distance =
      std::min({reader.read.length() * 2, fetches_.window_bytes(false) * 3, copy_.context.options.cache_bytes / 4});
  const Range next{std::max(reader.fetched_to, range.end), std::min(range.end + distance, end)};
  // Fetch in steps that are large enough to be worth a request.
  if (!next.empty() && (next.length() >= distance / 4 || next.end == end)) {
    reader.fetched_to = next.end;
    reader.work.push_back(fetch(snapshot, object, next));
    if (ask_policy) {
      reader.work.push_back(admit_({object, next}));
    }
  }
}

Task<> ReadAhead::expect(std::string object, Range range) {
  if (range.empty() || copy_.is_home() || copy_.cut_off_since()) {
    co_return {};
  }
  range.end = std::min(range.end, range.begin + kMostExpectedBytes);
  co_return co_await fetch(copy_.content.snapshot(), std::move(object), range).attempt();
}

Task<> ReadAhead::fetch(SnapshotRef snapshot, std::string object, Range range) {
  Deadline deadline(copy_.context.now(), kBackgroundTimeout);
  co_await catalog_.fetch_name(snapshot, object, deadline);
  // This coroutine's frame lasts until the reader's next step, so the snapshot is moved out of it.
  const Task<> holding = pages_.hold(std::move(snapshot), std::move(object), range, kAhead, deadline);
  co_return co_await holding.attempt();
}

}  // namespace khazana::core
