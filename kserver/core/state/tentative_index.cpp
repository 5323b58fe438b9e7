#include "kserver/core/state/tentative_index.h"

#include <utility>

#include "kserver/core/storage/lineage.h"
#include "kserver/core/storage/view.h"

namespace khazana::core {
namespace {

template <class Visit>
void for_each_step(std::uint64_t serial, const std::shared_ptr<const Proposal>& proposal, Visit visit) {
  const std::vector<Edit>& edits = proposal->update.edits;
  require(edits.size() < Step::first_order_of(1), "an update fits in a frame");
  const bool is_conditional = has_nowhere_to_apply(no_objects(), proposal->update);
  Step step{.proposal = proposal, .order = Step::first_order_of(serial)};
  for (const Edit& edit : edits) {
    const bool is_rename = edit.kind == EditKind::rename;
    step.edit = &edit;
    step.is_conditional = is_conditional && edit.object == edits.front().object;
    if (!is_rename || edit.object != edit.to) {
      visit(step);
      if (is_rename) {
        Step arrival = step;
        arrival.is_arrival = true;
        visit(arrival);
      }
      ++step.order;
    }
    step.position += edit.length;
  }
}

bool writes_at_an_offset(const Step& step) { return step.edit->kind == EditKind::write && step.edit->length > 0; }

bool is_skipped(const Step& step, const ObjectTraits& object) {
  if (!step.is_conditional || step.order % Step::first_order_of(1) != 0) {
    return step.is_conditional && object.is_skipping;
  }
  const ObjectInfo info{.metadata = {object.type}, .lineage = object.lineage};
  return !object.exists || !may_be_of_lineage(info, step.proposal->update.edits.front().lineage);
}

}  // namespace

StepsEffect StepsEffect::of(const Step& step, const ObjectTraits& before) {
  StepsEffect effect{.before = before, .after = before};
  if (step.is_arrival) {
    return effect;  // It depends on another object, so the view deals with it.
  }
  effect.skips_any = effect.after.is_skipping = is_skipped(step, before);
  if (effect.skips_any) {
    return effect;
  }
  const Edit& edit = *step.edit;
  effect.last = &step;
  if (edit.kind == EditKind::remove || edit.kind == EditKind::rename) {
    effect.after = {};
    effect.cut_to = 0;
    effect.removes = true;
    return effect;
  }

  if (edit.kind == EditKind::write) {
    effect.least_size = edit.length > 0 ? edit.offset + edit.length : 0;
  } else if (edit.kind == EditKind::replace || edit.kind == EditKind::resize) {
    effect.cut_to = edit.kind == EditKind::resize ? edit.offset : 0;
    effect.least_size = effect.cut_to + edit.length;
  } else {
    effect.appended = edit.length;
  }
  effect.removes = before.is_unknown && edit.kind == EditKind::replace;
  const ObjectTraits kept = effect.removes ? ObjectTraits{} : before;
  const Update& update = step.proposal->update;
  const Metadata metadata = metadata_after(edit, update, {kept.type, kept.mode});
  effect.after = {true,           false, metadata.type, metadata.mode, lineage_after(edit, update, kept.lineage),
                  kept.is_unknown};
  effect.described = edit.kind == EditKind::describe ? &edit : nullptr;
  return effect;
}

void StepsEffect::add(const StepsEffect& next) {
  after = next.after;
  least_size = next.size_after(least_size);
  appended += next.appended;
  cut_to = std::min(cut_to, next.cut_to);
  last = next.last != nullptr ? next.last : last;
  described = next.removes || next.described != nullptr ? next.described : described;
  removes = removes || next.removes;
  skips_any = skips_any || next.skips_any;
}

std::optional<ObjectInfo> StepsEffect::applied_to(std::optional<ObjectInfo> info) const {
  if (last == nullptr || !after.exists) {
    return last == nullptr ? std::move(info) : std::nullopt;
  }
  ObjectInfo result = info && !removes ? std::move(*info) : ObjectInfo{};
  const Update& update = last->proposal->update;
  result.size = size_after(result.size);
  result.metadata = {after.type, after.mode, metadata_after(*last->edit, update, {}).modified_ns};
  result.priority = update.priority;
  result.lineage = after.lineage;
  if (described != nullptr) {
    result.links = described->links;
  }
  return result;
}

void TentativeIndex::add(std::uint64_t serial, const std::shared_ptr<const Proposal>& proposal) {
  for_each_step(serial, proposal, [&](const Step& step) {
    steps_.insert(step);
    if (writes_at_an_offset(step)) {
      writes_.insert({step});
    }
  });
}

void TentativeIndex::remove(std::uint64_t serial, const std::shared_ptr<const Proposal>& proposal) {
  for_each_step(serial, proposal, [&](const Step& step) {
    steps_.erase(step);
    if (writes_at_an_offset(step)) {
      writes_.erase({step});
    }
  });
}

}  // namespace khazana::core
