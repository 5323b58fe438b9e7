#include "kserver/core/storage/view.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "khazana/limits.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

class NoObjects final : public View {
 public:
  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& /*name*/) const override { return {}; }
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override {
    return range.empty() ? std::vector<Run>() : std::vector(1, first_run(name, range));
  }
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override {
    return {.range = range, .source = name};
  }
  [[nodiscard]] Listing scan(const std::string& /*from*/, std::size_t /*limit*/) const override {
    return {.end = end_of_names()};
  }
};

}  // namespace

const View& no_objects() {
  static const NoObjects none;
  return none;
}

Run Run::part(Range within) const {
  const Range shared = overlap(range, within);
  if (shared == range) {
    return *this;
  }
  const Range relative{shared.begin - range.begin, shared.end - range.begin};
  Run part{.range = shared, .stamp = stamp, .source = source};
  if (data) {
    part.data = data->part(relative);
  }
  for (auto end = std::ranges::upper_bound(record_ends, relative.begin);
       end != record_ends.end() && *end <= relative.end; ++end) {
    part.record_ends.push_back(static_cast<std::uint32_t>(*end - relative.begin));
  }
  return part;
}

void RunMap::assign(Run run) {
  require(!run.range.empty(), "a run has bytes");
  erase(run.range);
  const std::uint64_t end = run.range.end;
  runs_.emplace(end, std::move(run));
}

void RunMap::erase(Range range) {
  for (auto at = runs_.upper_bound(range.begin); !range.empty() && at != runs_.end();) {
    Run& run = at->second;
    if (run.range.begin >= range.end) {
      return;
    }
    if (run.range.begin < range.begin) {
      runs_.emplace_hint(at, range.begin, run.part({0, range.begin}));
    }
    if (run.range.end > range.end) {
      run = run.part({range.end, kEnd});
      return;
    }
    at = runs_.erase(at);
  }
}

std::vector<Run> RunMap::within(Range range) const {
  std::vector<Run> found;
  for (auto at = runs_.upper_bound(range.begin); !range.empty() && at != runs_.end(); ++at) {
    if (at->second.range.begin >= range.end) {
      break;
    }
    found.push_back(at->second.part(range));
  }
  return found;
}

std::vector<Range> RunMap::gaps(Range range) const {
  std::vector<Range> gaps;
  for (auto at = runs_.upper_bound(range.begin); at != runs_.end() && at->second.range.begin < range.end; ++at) {
    if (range.begin < at->second.range.begin) {
      gaps.push_back({range.begin, at->second.range.begin});
    }
    range.begin = at->first;
  }
  if (!range.empty()) {
    gaps.push_back(range);
  }
  return gaps;
}

const Run* RunMap::after(std::uint64_t offset) const {
  const auto found = runs_.upper_bound(offset);
  return found == runs_.end() ? nullptr : &found->second;
}

std::vector<Range> RunMap::ranges() const {
  std::vector<Range> ranges;
  for (const auto& [end, run] : runs_) {
    if (!ranges.empty() && ranges.back().end == run.range.begin) {
      ranges.back().end = end;
    } else {
      ranges.push_back(run.range);
    }
  }
  return ranges;
}

bool View::is_folder(const std::string& folder) const {
  bool any = false;
  for_each_in(folder, [&](const NamedObject& /*object*/) { return !(any = true); });
  return any;
}

std::optional<std::uint64_t> View::count(const Scope& scope, std::size_t limit) const {
  const std::optional<ObjectInfo> info = find(scope.object);
  if (is_unknown(info)) {
    return std::nullopt;
  }
  std::uint64_t objects = info ? 1 : 0;
  NameRange left = scope.below ? names_in(scope.object) : NameRange{};
  for (std::size_t step = 1; left.begin < left.end; step = std::min(step * 8, limit)) {
    Listing listing = step == 0 ? Listing{} : scan(left.begin, step);
    if (listing.end <= left.begin || std::ranges::any_of(listing.objects, is_unknown, &NamedObject::info)) {
      return std::nullopt;
    }
    listing.cut_at(left.end);
    objects += listing.objects.size();
    left.begin = std::move(listing.end);
    limit -= step;
  }
  return objects;
}

const std::string& end_of_names() {
  static const std::string end(limits::kNameBytes + 1, '\xff');  // No name in a path is this long.
  return end;
}

NameRange names_in(const std::string& folder) {
  // '0' is the character after '/'.
  return folder.empty() ? NameRange{"", end_of_names()} : NameRange{folder + '/', folder + '0'};
}

void Listing::cut_at(const std::string& name) {
  if (name < end) {
    end = name;
    objects.erase(std::ranges::lower_bound(objects, end, {}, &NamedObject::name), objects.end());
  }
}

void Listing::overlay(std::vector<Change> changes, std::size_t limit) {
  if (changes.empty()) {
    return;
  }
  std::vector<NamedObject> below = std::exchange(objects, {});
  auto next = below.begin();
  for (Change& change : changes) {
    for (; next != below.end() && next->name <= change.object; ++next) {
      if (next->name != change.object) {
        objects.push_back(std::move(*next));
      }
    }
    if (change.info) {
      objects.push_back({std::move(change.object), std::move(*change.info)});
    }
  }
  std::move(next, below.end(), std::back_inserter(objects));
  if (objects.size() > limit) {
    cut_at(objects[limit].name);
  }
}

std::vector<Run> with_runs_below(std::vector<Run> own, const View& below, const std::string& name, Range range) {
  std::vector<Run> runs;
  const auto fill_to = [&](std::uint64_t end) {
    if (range.begin < end) {
      std::ranges::move(below.runs(name, {range.begin, end}), std::back_inserter(runs));
    }
  };
  for (Run& run : own) {
    fill_to(run.range.begin);
    range.begin = run.range.end;
    runs.push_back(std::move(run));
  }
  fill_to(range.end);
  return runs;
}

}  // namespace khazana::core
