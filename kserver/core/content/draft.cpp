#include "kserver/core/content/draft.h"

#include <algorithm>
#include <span>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// How many runs a rename would move, if they are no more than `most`, and otherwise some greater number.
std::uint64_t runs_renamed(const View& view, const Edit& edit, std::uint64_t most) {
  std::uint64_t runs = 0;
  const std::optional<ObjectInfo> info =
      edit.kind == EditKind::rename && edit.object != edit.to ? view.find(edit.object) : std::nullopt;
  for (Range left{0, info ? info->size : 0}; !left.empty() && runs <= most; ++runs) {
    left.begin = view.first_run(edit.object, left).range.end;
  }
  return runs;
}

std::uint64_t runs_written(const Edit& edit) { return 1 + edit.length / Bodies::kMaxBodyBytes; }

}  // namespace

void Draft::rebase(const View& below) {
  below_ = &below;
  stored_ ? stored_->rebase(below) : layer_.rebase(below);
}

void Draft::add_weight(std::uint64_t weight) {
  require(!removes_all_, "nothing is changed after everything has been removed");
  weight_ += weight;
  services_.turn.charge(weight);
}

bool Draft::is_large(const ContentServices& services, const View& view, const Update& update) {
  std::uint64_t weight = 0;
  return update.edits.size() > services.draft_objects || std::ranges::any_of(update.edits, [&](const Edit& edit) {
           weight += runs_written(edit) + runs_renamed(view, edit, services.draft_objects);
           return edit.below || weight > services.draft_objects;
         });
}

void Draft::apply(const Update& update, const Payload& payload, Version version) {
  layer_.apply(update, payload, version);
  add_weight(update.edits.size());
}

Task<> Draft::apply_in_slices(const Update& update, const Payload& payload, Version version) {
  std::uint64_t position = 0;
  for (const Edit& edit : update.edits) {
    const std::uint64_t moved = runs_renamed(*this, edit, services_.step());
    if (moved > services_.step()) {
      co_await rename_in_slices(edit, version);
    } else {
      position = layer_.apply_some(update, std::span(&edit, 1), payload, position, version);
      add_weight(runs_written(edit) + moved);
    }
    if (needs_pause()) {
      co_await pause();
    }
  }
  co_return {};
}

Task<> Draft::rename_in_slices(const Edit& edit, Version version) {
  rare_path<"draft: an object with many extents was renamed in slices">();
  const ObjectInfo moved = renamed(find(edit.object).value(), version);
  layer_.touch(edit.to) = {moved};
  for (Range left{0, moved.size}; !left.empty();) {
    Run run = first_run(edit.object, left);
    left.begin = run.range.end;
    run.stamp.commit = version.number;
    assign(edit.to, std::move(run));
    if (needs_pause()) {
      co_await pause();
    }
  }
  apply(Change{.object = edit.object});
  co_return {};
}

void Draft::apply(const Change& change) {
  layer_.apply(change);
  add_weight(std::max<std::size_t>(change.ranges.size(), 1));
}

void Draft::set_info(const std::string& name, std::optional<ObjectInfo> info) {
  add_weight(layer_.touched(name) == nullptr ? 1 : 0);
  layer_.touch(name).info = std::move(info);
}

void Draft::assign(const std::string& name, Run run) {
  layer_.touch(name).runs.assign(std::move(run));
  add_weight(1);
}

void Draft::supply(const std::string& name, const Run& run) {
  const std::optional<Layer::Object> entry = entry_of(name, run.range);
  for (const Run& own : entry ? entry->runs.within(run.range) : std::vector<Run>()) {
    if (!own.data) {
      assign(name, run.part(own.range));
    }
  }
}

void Draft::preserve(const std::string& name, const std::vector<Range>& ranges) {
  add_weight(layer_.touched(name) == nullptr ? 1 : 0);
  Layer::Object& past = layer_.touch(name);
  const View& below = stored_ ? *stored_ : *below_;
  for (const Range range : ranges) {
    for (const Range gap : past.runs.gaps(overlap(range, {0, past.info ? past.info->size : 0}))) {
      for (Run& run : below.runs(name, gap)) {
        past.runs.assign(std::move(run));
        add_weight(1);
      }
    }
  }
}

void Draft::remove_all() {
  layer_.clear();
  layer_.rebase(*below_);
  stored_.reset();
  weight_ = 0;
  removes_all_ = true;
}

void Draft::list_removals() {
  require(std::exchange(removes_all_, false), "the draft removes everything");
  below_->for_each_from("", [&](NamedObject object) {
    layer_.apply(Change{.object = std::move(object.name)});
    return true;
  });
}

void Draft::spill_some() {
  if (!stored_) {
    stored_ = std::make_unique<StoredLayer>(services_, *below_);
    layer_.rebase(*stored_);
  }
  for (std::size_t left = services_.step(); left > 0 && !layer_.objects().empty(); --left) {
    const auto [name, object] = layer_.take_first();
    stored_->put(name, object);
  }
  weight_ = layer_.objects().empty() ? 0 : weight_;
}

void Draft::spill_if_heavy() {
  while (is_heavy()) {
    spill_some();
  }
}

Task<> Draft::pause() {
  do {
    if (is_heavy()) {
      spill_some();
    }
    co_await services_.turn.yield();
    if (on_pause_) {
      co_await on_pause_();
    }
  } while (is_heavy());
  co_return {};
}

Task<> Draft::finish() {
  if (stored_ && !layer_.objects().empty()) {
    weight_ += services_.step() + 1;
  }
  return pause();
}

const Layer& Draft::layer() const {
  require(!stored_ && !removes_all_, "all of the draft is in memory");
  return layer_;
}

Layer::Objects Draft::changes_from(std::string& from) const {
  Layer::Objects changes;
  if (stored_) {
    ObjectTable::Records rows = stored_->rows().records(from, services_.step());
    for (const record::Object& row : rows.objects) {
      changes.emplace_hint(changes.end(), row.name, stored_->entry_of(row));
    }
    from = std::move(rows.end);
    return changes;
  }
  auto next = layer_.objects().lower_bound(from);
  for (; next != layer_.objects().end() && changes.size() < services_.step(); ++next) {
    changes.insert(changes.end(), *next);
  }
  services_.turn.charge(changes.size());
  from = next == layer_.objects().end() ? end_of_names() : next->first;
  return changes;
}

bool Draft::differs_in(const std::string& name, bool below) const {
  return removes_all_ || layer_.differs_in(name, below) || (stored_ && stored_->differs_in(name, below));
}

std::optional<Layer::Object> Draft::entry_of(const std::string& name, Range range) const {
  std::optional<Layer::Object> entry;
  if (const record::Object* row = stored_ ? stored_->rows().load(name) : nullptr) {
    entry = stored_->entry_of(*row, range);
  }
  if (const auto newer = layer_.objects().find(name); newer != layer_.objects().end()) {
    Layer::Object& both = entry ? *entry : entry.emplace();
    both.info = newer->second.info;
    both.runs.erase({both.info ? both.info->size : 0, kEnd});
    for (Run& run : newer->second.runs.within(range)) {
      both.runs.assign(std::move(run));
    }
  }
  return entry;
}

std::unique_ptr<StoredLayer> Draft::take_stored() {
  do {
    spill_some();
  } while (!layer_.objects().empty());
  return std::move(stored_);
}

}  // namespace khazana::core
