#include "kserver/core/content/merge.h"

#include <algorithm>
#include <utility>

#include "schema/rare_path.h"

namespace khazana::core {

Merge::Merge(const ObjectTable& table, std::unique_ptr<StoredLayer> layer, std::size_t step)
    : table_(table), layer_(std::move(layer)), step_(step) {
  if (layer_) {
    layer_->rebase(table_);
  }
}

void Merge::take_step(Layer& part) {
  ObjectTable::Records rows = (layer_ ? layer_->rows() : table_).records(from_, step_);
  std::size_t room = step_;
  for (record::Object& row : rows.objects) {
    from_ = row.name;
    if (room == 0) {
      return;
    }
    const bool removed = !layer_ || row.removed;
    Layer::Object& step = part.touch(row.name);
    if (!truncate(row.name, removed ? 0 : row.info.size, step, room)) {
      return;
    }
    step.info = removed ? std::nullopt : std::optional(row.info);
    if (layer_ && !move_runs(std::move(row), step, room)) {
      return;
    }
  }
  from_ = std::move(rows.end);
}

bool Merge::truncate(const std::string& name, std::uint64_t size, Layer::Object& step, std::size_t& room) {
  const std::uint64_t old_size = step.info ? step.info->size : 0;
  if (old_size <= size) {
    return true;
  }
  // The store scans only forwards, so the place to cut is found by trial, starting from what was right last time.
  for (cut_bytes_ = std::min(cut_bytes_, old_size - size) * 2;; cut_bytes_ /= 2) {
    const std::uint64_t cut = old_size - std::min(cut_bytes_, old_size - size);
    const std::size_t extents = table_.extents(table_.load(name), {cut, old_size}, step_ + 1).size();
    if (extents <= step_) {
      room -= std::min(room, extents);
      step.info->size = cut;
      if (cut == size) {
        cut_bytes_ = kEnd;
        return true;
      }
      rare_path<"merge: an object with many extents was truncated in steps">();
      return false;
    }
  }
}

bool Merge::move_runs(record::Object row, Layer::Object& step, std::size_t& room) {
  ObjectTable& rows = layer_->rows();
  std::uint64_t moved_to = 0;
  for (const Run& run : rows.extents(&row, kEverything, step_)) {
    // The table's extents that it replaces have to be dropped, so they count too.
    const std::vector<Run> replaced = table_.extents(table_.load(row.name), run.range, step_);
    moved_to = replaced.size() < step_ ? run.range.end : std::min(replaced.back().range.end, run.range.end);
    step.runs.assign(run.part({0, moved_to}));
    room -= std::min(room, 1 + replaced.size());
    if (room == 0) {
      break;
    }
  }
  rows.drop(row, {0, moved_to});
  if (row.held_bytes == 0) {
    rows.erase(row);
    return true;
  }
  rare_path<"merge: an object was merged in several steps">();
  rows.save(std::move(row));
  return false;
}

}  // namespace khazana::core
