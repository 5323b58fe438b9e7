#pragma once

/// A large commit that is visible, but is not yet all in the copy's table of objects. Readers see the table through it,
/// while it is taken apart in small steps. Each step leaves that view as it was, so a crash between two does no harm.

#include <cstdint>
#include <memory>
#include <string>

#include "kserver/core/content/stored_layer.h"

namespace khazana::core {

class Merge {
 public:
  /// Without a `layer`, the commit removes every object. A step has at most `step` objects or extents.
  Merge(const ObjectTable& table, std::unique_ptr<StoredLayer> layer, std::size_t step);

  [[nodiscard]] const View& view() const { return layer_ ? *layer_ : no_objects(); }
  /// Whether what is left of the commit changes `name` or, if `below` is set, anything in that folder.
  [[nodiscard]] bool differs_in(const std::string& name, bool below) const {
    return !layer_ || layer_->differs_in(name, below);
  }
  [[nodiscard]] bool is_done() const { return from_ == end_of_names(); }

  /// Moves the next few changes into `part`, a layer on the table. The caller must install it in the same turn.
  void take_step(Layer& part);

 private:
  /// Each returns whether it has finished with the object. `room` is how many more extents the step may have.
  bool truncate(const std::string& name, std::uint64_t size, Layer::Object& step, std::size_t& room);
  bool move_runs(record::Object row, Layer::Object& step, std::size_t& room);

  const ObjectTable& table_;
  std::unique_ptr<StoredLayer> layer_;
  std::size_t step_;
  std::string from_;                ///< The objects before this name have been merged.
  std::uint64_t cut_bytes_ = kEnd;  ///< How much the last step cut off an object with many extents.
};

}  // namespace khazana::core
