#pragma once

/// A set of changes on top of another view, of any size: a commit that is being prepared, or the old data that a
/// snapshot has kept. The latest changes are in memory. When they grow too many, they are *spilled* to a stored layer.

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "kserver/core/content/services.h"
#include "kserver/core/content/stored_layer.h"
#include "kserver/core/storage/layer.h"

namespace khazana::core {

class Draft final : public View {
 public:
  /// `below` must outlive it. `on_pause` is called after each pause, and may end the work by failing.
  Draft(const ContentServices& services, const View& below, std::function<Status()> on_pause = {})
      : services_(services), below_(&below), layer_(below), on_pause_(std::move(on_pause)) {}
  /// Moves the draft onto `below`, which shows what the previous lower view did.
  void rebase(const View& below);

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override { return top().find(name); }
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override {
    return top().runs(name, range);
  }
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override {
    return top().first_run(name, range);
  }
  [[nodiscard]] Listing scan(const std::string& from, std::size_t limit) const override {
    return top().scan(from, limit);
  }

  // Changes. Whoever makes many must pause between them.

  /// Whether the update would take too long to apply to `view` in one step.
  [[nodiscard]] static bool is_large(const ContentServices& services, const View& view, const Update& update);
  /// Applies the update as the commit `version`, in one step.
  void apply(const Update& update, const Payload& payload, Version version);
  /// The same, with pauses.
  [[nodiscard]] Task<> apply_in_slices(const Update& update, const Payload& payload, Version version);
  /// Applies one change of a commit without its data, so the changed bytes are not held.
  void apply(const Change& change);
  void set_info(const std::string& name, std::optional<ObjectInfo> info);
  void assign(const std::string& name, Run run);
  /// Fills in the bytes of `run` that the draft has changed but does not hold.
  void supply(const std::string& name, const Run& run);
  /// Copies what it now shows of the object and these ranges into itself, so that the view below may change them.
  void preserve(const std::string& name, const std::vector<Range>& ranges);
  /// Removes every object, at no cost. No other change may follow.
  void remove_all();
  /// Has that published as a large commit, however few the objects are.
  void insist_on_merge() { needs_merge_ = true; }
  [[nodiscard]] bool needs_merge() const { return needs_merge_; }
  /// Replaces that with a removal of each object, which must be few.
  void list_removals();

  [[nodiscard]] bool needs_pause() const { return is_heavy() || services_.turn.is_spent(); }
  /// Spills what is too much for memory, and yields.
  [[nodiscard]] Task<> pause();
  /// The same without yielding, for a caller that has made only a few changes.
  void spill_if_heavy();
  /// Call it after the last change, and before `changes_from`.
  [[nodiscard]] Task<> finish();

  // What it changes.

  [[nodiscard]] bool is_empty() const { return !stored_ && !removes_all_ && layer_.objects().empty(); }
  [[nodiscard]] bool is_stored() const { return stored_ != nullptr; }
  [[nodiscard]] bool removes_all() const { return removes_all_; }
  /// All the changes of a draft that is not stored.
  [[nodiscard]] const Layer& layer() const;
  /// The next few entries, starting at `from`, which moves on and finally becomes `end_of_names`.
  [[nodiscard]] Layer::Objects changes_from(std::string& from) const;
  /// As in Layer.
  [[nodiscard]] bool differs_in(const std::string& name, bool below) const;
  /// Its entry for `name`, with only the runs that overlap `range`. Nothing if it does not change the object.
  [[nodiscard]] std::optional<Layer::Object> entry_of(const std::string& name, Range range) const;

  /// Spills everything, and hands it over. The draft must not be used again.
  [[nodiscard]] std::unique_ptr<StoredLayer> take_stored();

 private:
  [[nodiscard]] const View& top() const { return removes_all_ ? no_objects() : layer_; }
  [[nodiscard]] bool is_heavy() const { return weight_ > (stored_ ? services_.step() : services_.draft_objects); }
  void add_weight(std::uint64_t weight);
  void spill_some();
  [[nodiscard]] Task<> rename_in_slices(const Edit& edit, Version version);

  const ContentServices& services_;
  const View* below_;
  std::unique_ptr<StoredLayer> stored_;  ///< Between `below_` and `layer_`.
  Layer layer_;
  std::uint64_t weight_ = 0;  ///< Roughly the objects and runs in `layer_`.
  bool removes_all_ = false;
  bool needs_merge_ = false;
  std::function<Status()> on_pause_;
};

}  // namespace khazana::core
