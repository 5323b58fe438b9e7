#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/storage/view.h"

namespace khazana::core {

/// Differences from another view, in memory. A commit in the making, the tentative updates, a session's own writes
/// and what a snapshot has kept of the past are each a layer.
class Layer final : public View {
 public:
  struct Object {
    std::optional<ObjectInfo> info;  ///< Nothing if it does not exist here.
    RunMap runs;                     ///< The rest of its bytes are those of the view below.
  };

  /// `below` must outlive it.
  explicit Layer(const View& below) : below_(&below) {}
  /// What was below has become part of `below`.
  void rebase(const View& below) { below_ = &below; }

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override;
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override;
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override;
  [[nodiscard]] std::vector<NamedObject> list(const std::string& from, std::size_t limit) const override;

  /// Applies an update's edits, as the commit `version`; with none, they are tentative and change no version.
  void apply(const Update& update, const Payload& payload, Version version = {});
  /// The same, for `edits` in place of its own. Their data is the last of the payload.
  void apply_last(const Update& update, const Payload& payload, const std::vector<Edit>& edits);
  /// Applies a commit's header. The new bytes are not held.
  void apply(const Change& change);
  void remove_all();
  /// Supplies those bytes of `run` that this layer has, but does not hold.
  void supply(const std::string& name, const Run& run);

  /// What it differs in.
  [[nodiscard]] std::vector<Change> changes() const;
  /// Whether it differs in `name`, or with `below` in anything under that.
  [[nodiscard]] bool differs_in(const std::string& name, bool below) const;
  [[nodiscard]] const std::map<std::string, Object>& objects() const { return objects_; }
  /// The layer's own entry for `name`, made from the view below if there is none.
  [[nodiscard]] Object& touch(const std::string& name);
  [[nodiscard]] Object* touched(const std::string& name);

 private:
  struct Writing {
    const Update& update;
    const Payload& payload;
    Version version;
    std::uint64_t position = 0;

    [[nodiscard]] Stamp stamp() const { return {version.number, update.id, update.author}; }
  };

  void apply(const Edit& edit, Writing& writing);
  void rename(const Edit& edit, const Writing& writing);
  static void resize(Object& object, std::uint64_t size, const Writing& writing);
  static void write(Object& object, std::uint64_t offset, const Edit& edit, Writing& writing);

  const View* below_;
  std::map<std::string, Object> objects_;
};

}  // namespace khazana::core
