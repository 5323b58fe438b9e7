#include "kserver/core/names/entry_sweeper.h"

#include <algorithm>
#include <vector>

#include "kserver/core/names/entries.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

using namespace std::chrono_literals;

/// How long a move or removal may run before the sweeper cancels it. One that is cancelled starts again.
constexpr Duration kGraceAtHome = 3s;
/// Other copies of the directory wait longer. They step in for a home whose release has no entry states.
constexpr Duration kGraceElsewhere = 8s;
constexpr Duration kSweepTimeout = 10s;
constexpr std::size_t kSweptAtOnce = 64;
/// Records are read this many at a time, so that clients are served meanwhile.
constexpr std::size_t kReadAtOnce = 2048;
constexpr Duration kSweepPause = 1ms;

}  // namespace

void EntrySweeper::Queue::put(const EntryId& entry, Time time) {
  erase(entry);
  due.emplace(entry, time);
  require(order.size() + 1 == due.size(), "a queue's two indexes hold the same entries");
  order.emplace(time, entry);
}

void EntrySweeper::Queue::erase(const EntryId& entry) {
  if (const auto listed = due.extract(entry)) {
    order.erase({listed.mapped(), entry});
  }
}

EntrySweeper::EntrySweeper(Regions& regions)
    : regions_(regions),
      context_(regions.context()),
      suspects_(regions.context().suspects),
      timer_(context_.scheduler, [this] { start_due(); }),
      start_(context_.scheduler, [this] { context_.scheduler.spawn(resume()); }) {
  suspects_.on_added = [this](const EntryId& entry, bool pending) { on_added(entry, pending); };
  suspects_.on_erased = [this](const EntryId& entry) {
    pending_.erase(entry);
    unchecked_.erase(entry);
  };
  start_.set(context_.now());
}

void EntrySweeper::on_added(const EntryId& entry, bool pending) {
  const std::optional<RegionMetadata> directory = suspects_.stored_metadata(entry.directory);
  const Time time = context_.now() + (directory && directory->home == context_.self() ? kGraceAtHome : kGraceElsewhere);
  // Repeated lookups of the entry must not keep postponing its sweep.
  if (pending || !unchecked_.due.contains(entry)) {
    (pending ? unchecked_ : pending_).erase(entry);
    (pending ? pending_ : unchecked_).put(entry, time);
    timer_.set_no_later_than(time);
  }
}

void EntrySweeper::start_due() {
  for (Queue* queue : {&pending_, &unchecked_}) {
    for (std::size_t started = 0; !queue->order.empty() && queue->running < kSweptAtOnce; ++started) {
      const auto [time, entry] = *queue->order.begin();
      if (time > context_.now() || started == kSweptAtOnce) {
        timer_.set_no_later_than(std::max(time, context_.now() + kSweepPause));
        break;
      }
      queue->erase(entry);
      context_.scheduler.spawn(sweep(*queue, entry));
    }
  }
}

/// Whether only the directory's home should check this entry. Otherwise every copy of an upgraded directory would fetch
/// every region that was ever moved into it.
bool EntrySweeper::is_left_to_the_home(const EntryId& entry) {
  const CopyRef directory = regions_.find(entry.directory);
  const std::optional<ObjectInfo> info = directory ? directory->content.find(entry.name) : std::nullopt;
  if (!info || directory->is_home() || is_pending(*info) || !is_suspect(*info)) {
    return false;
  }
  const std::optional<RegionMetadata> metadata = suspects_.stored_metadata(info->links.front().kid);
  return !metadata || is_named(*metadata, entry.directory, entry.name);
}

Task<> EntrySweeper::sweep(Queue& queue, EntryId entry) {
  if (is_left_to_the_home(entry)) {
    co_return {};
  }
  Deadline deadline(context_.now(), kSweepTimeout);
  ++queue.running;
  const Status resolved = co_await resolve_entry(regions_, entry, deadline).attempt();
  --queue.running;
  // If it is in a queue, it has come into doubt again meanwhile.
  if (!pending_.due.contains(entry) && !unchecked_.due.contains(entry)) {
    resolved ? suspects_.erase(entry) : queue.put(entry, context_.now() + context_.jitter(queue.pause_after_failure));
  }
  timer_.set_no_later_than(context_.now() + kSweepPause);
  co_return {};
}

Task<> EntrySweeper::resume() {
  for (const EntryId& entry : suspects_.all()) {
    const auto stored = context_.disk.get<record::Object>(object_key(entry.directory, entry.name));
    on_added(entry, stored && is_pending(stored->info));
  }
  if (suspects_.is_complete()) {
    co_return {};
  }
  for (std::optional<Kid> from = Kid{}; from;) {
    std::vector<Kid> directories;
    std::size_t read = 0;
    const StoreKey begin(Table::region, *std::exchange(from, std::nullopt));
    context_.disk.scan<record::Region>(begin, StoreKey(Table::region).after_prefix(),
                                       [&](std::string_view key, const record::Region& region) {
                                         if (++read > kReadAtOnce) {
                                           from = kid_in(key);
                                         } else if (region.metadata.kind == RegionKind::directory) {
                                           directories.push_back(kid_in(key));
                                         }
                                         return !from;
                                       });
    for (const Kid directory : directories) {
      co_await scan_directory(directory);
    }
    if (from) {
      co_await sleep_until(context_.scheduler, context_.now() + kSweepPause);
    }
  }
  suspects_.set_complete();
  co_return {};
}

Task<> EntrySweeper::scan_directory(Kid directory) {
  const CopyRef copy = regions_.find(directory);
  for (std::string from; copy;) {
    Listing listing = copy->content.scan(from, kReadAtOnce);
    for (const auto& [name, entry] : listing.objects) {
      if (is_internal(name) || entry.links.empty()) {
        continue;
      }
      const std::optional<RegionMetadata> metadata = suspects_.stored_metadata(entry.links.front().kid);
      if (is_suspect(entry) || (metadata && refutes(*metadata, entry.links.front(), directory, name))) {
        suspects_.add({directory, name}, is_pending(entry));
      }
    }
    if (listing.end == end_of_names()) {
      break;
    }
    from = std::move(listing.end);
    co_await sleep_until(context_.scheduler, context_.now() + kSweepPause);
  }
  co_return {};
}

}  // namespace khazana::core
