#include "kserver/core/storage/view.h"

#include <algorithm>
#include <utility>

#include "schema/require.h"

namespace khazana::core {
namespace {

class NoObjects final : public View {
 public:
  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& /*name*/) const override { return {}; }
  [[nodiscard]] std::vector<Run> runs(const std::string& /*name*/, Range /*range*/) const override { return {}; }
  [[nodiscard]] Run first_run(const std::string& /*name*/, Range /*range*/) const override { return {}; }
  [[nodiscard]] std::vector<NamedObject> list(const std::string& /*from*/, std::size_t /*limit*/) const override {
    return {};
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

std::uint64_t View::count(const Scope& scope) const {
  std::uint64_t objects = find(scope.object) ? 1 : 0;
  if (scope.below) {
    for_each_in(scope.object, [&](const NamedObject& /*object*/) { return ++objects != 0; });
  }
  return objects;
}

}  // namespace khazana::core
