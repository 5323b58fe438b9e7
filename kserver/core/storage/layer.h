#pragma once

/// A set of changes in memory, on top of another view of a region. Layers hold the tentative updates, a
/// session's own writes, and the latest changes of a Draft.

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "kserver/core/storage/view.h"

namespace khazana::core {

class Layer final : public View {
 public:
  struct Object {
    std::optional<ObjectInfo> info;  ///< Empty if the object does not exist in this layer.
    RunMap runs;                     ///< Its other bytes come from the view below.
  };

  using Objects = std::map<std::string, Object>;

  /// `below` must outlive it.
  explicit Layer(const View& below) : below_(&below) {}
  /// Moves the layer onto `below`, into which the previous lower view has been merged.
  void rebase(const View& below) { below_ = &below; }

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override;
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override;
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override;
  [[nodiscard]] Listing scan(const std::string& from, std::size_t limit) const override;

  /// Applies an update's edits as the commit `version`. Without a version they are tentative, and do not change any
  /// object's version.
  void apply(const Update& update, const Payload& payload, Version version = {});
  /// Applies only `edits` of a commit's update. Their data begins at `position`. Returns where it ends.
  std::uint64_t apply_some(const Update& update, std::span<const Edit> edits, const Payload& payload,
                           std::uint64_t position, Version version);
  /// Applies `edits` tentatively instead of the update's own. Their data is at the end of the payload.
  void apply_last(const Update& update, const Payload& payload, const std::vector<Edit>& edits);
  /// Applies one change of a commit without its data, so the changed bytes are not held.
  void apply(const Change& change);
  /// The changes from the view below.
  [[nodiscard]] std::vector<Change> changes() const;
  /// Whether the layer changes `name` or, if `below` is set, any object under that folder.
  [[nodiscard]] bool differs_in(const std::string& name, bool below) const;
  [[nodiscard]] const Objects& objects() const { return objects_; }
  /// Returns the layer's own entry for `name`, and creates it from the view below if there is none.
  [[nodiscard]] Object& touch(const std::string& name);
  void clear() { objects_.clear(); }
  /// Takes the first entry out of the layer, which must have one.
  [[nodiscard]] std::pair<std::string, Object> take_first();
  /// Returns null if the layer has no entry for `name`.
  [[nodiscard]] Object* touched(const std::string& name);

 private:
  struct WriteState {
    const Update& update;
    const Payload& payload;
    Version version;
    std::uint64_t position = 0;

    [[nodiscard]] Stamp stamp() const { return {version.number, update.id, update.author}; }
  };

  void apply(const Edit& edit, WriteState& state);
  void rename(const Edit& edit, const WriteState& state);
  static void resize(Object& object, std::uint64_t size, const WriteState& state);
  static void write(Object& object, std::uint64_t offset, const Edit& edit, WriteState& state);

  const View* below_;
  Objects objects_;
};

/// What an object becomes when the commit `version` renames it. Without a version, the rename is tentative.
[[nodiscard]] ObjectInfo renamed(ObjectInfo info, Version version);

}  // namespace khazana::core
