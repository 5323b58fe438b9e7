#include "kserver/core/names/entry_sweeper.h"

#include <algorithm>
#include <vector>

#include "kserver/core/names/entries.h"

namespace khazana::core {
namespace {

using namespace std::chrono_literals;

/// How long a move or a removal has to itself. One that is stopped starts again.
constexpr Duration kGraceAtHome = 3s;
/// Other copies of the directory step in for a home that knows no states.
constexpr Duration kGraceElsewhere = 8s;
constexpr Duration kSweepTimeout = 10s;
constexpr std::size_t kSweptAtOnce = 64;
/// Records are read this many at a time, so that clients are served meanwhile.
constexpr std::size_t kReadAtOnce = 2048;
constexpr Duration kSweepPause = 1ms;

}  // namespace

void EntrySweeper::Line::put(const EntryId& entry, Time time) {
  erase(entry);
  due.emplace(entry, time);
  order.emplace(time, entry);
}

void EntrySweeper::Line::erase(const EntryId& entry) {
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
  // Lookups that keep meeting it must not keep putting it off.
  if (pending || !unchecked_.due.contains(entry)) {
    (pending ? unchecked_ : pending_).erase(entry);
    (pending ? pending_ : unchecked_).put(entry, time);
    timer_.set_no_later_than(time);
  }
}

void EntrySweeper::start_due() {
  for (Line* line : {&pending_, &unchecked_}) {
    for (std::size_t started = 0; !line->order.empty() && line->running < kSweptAtOnce; ++started) {
      const auto [time, entry] = *line->order.begin();
      if (time > context_.now() || started == kSweptAtOnce) {
        timer_.set_no_later_than(std::max(time, context_.now() + kSweepPause));
        break;
      }
      line->erase(entry);
      context_.scheduler.spawn(sweep(*line, entry));
    }
  }
}

/// Or else every copy of an upgraded directory would fetch every region that was ever moved there.
bool EntrySweeper::is_for_the_home(const EntryId& entry) {
  const CopyRef directory = regions_.find(entry.directory);
  const std::optional<ObjectInfo> info = directory ? directory->content.find(entry.name) : std::nullopt;
  if (!info || directory->is_home() || is_pending(*info) || !is_suspect(*info)) {
    return false;
  }
  const std::optional<RegionMetadata> metadata = suspects_.stored_metadata(info->links.front().kid);
  return !metadata || is_named(*metadata, entry.directory, entry.name);
}

Task<> EntrySweeper::sweep(Line& line, EntryId entry) {
  if (is_for_the_home(entry)) {
    co_return {};
  }
  Deadline deadline(context_.now(), kSweepTimeout);
  ++line.running;
  const Status resolved = co_await resolve_entry(regions_, entry, deadline).attempt();
  --line.running;
  // If it is in a line, it has been put in doubt again since.
  if (!pending_.due.contains(entry) && !unchecked_.due.contains(entry)) {
    resolved ? suspects_.erase(entry) : line.put(entry, context_.now() + context_.jitter(line.pause_after_failure));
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
      co_await look_through(directory);
    }
    if (from) {
      co_await sleep_until(context_.scheduler, context_.now() + kSweepPause);
    }
  }
  suspects_.set_complete();
  co_return {};
}

Task<> EntrySweeper::look_through(Kid directory) {
  const CopyRef copy = regions_.find(directory);
  for (std::string from; copy;) {
    const std::vector<NamedObject> entries = copy->content.list(from, kReadAtOnce);
    for (const auto& [name, entry] : entries) {
      if (is_internal(name) || entry.links.empty()) {
        continue;
      }
      const std::optional<RegionMetadata> metadata = suspects_.stored_metadata(entry.links.front().kid);
      if (is_suspect(entry) || (metadata && refutes(*metadata, entry.links.front(), directory, name))) {
        suspects_.add({directory, name}, is_pending(entry));
      }
    }
    if (entries.size() < kReadAtOnce) {
      break;
    }
    from = entries.back().name + '\0';
    co_await sleep_until(context_.scheduler, context_.now() + kSweepPause);
  }
  co_return {};
}

}  // namespace khazana::core
