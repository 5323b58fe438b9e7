#pragma once

/// A layer of changes on disk, for those that are too many to keep in memory. Unless it is published, it is erased when
/// it is destroyed, or when the server next starts.

#include <cstdint>
#include <string>
#include <vector>

#include "kserver/core/content/object_table.h"
#include "kserver/core/content/services.h"
#include "kserver/core/storage/layer.h"

namespace khazana::core {

class StoredLayer final : public View {
 public:
  /// Makes an empty one. `below` must outlive it.
  StoredLayer(const ContentServices& services, const View& below);
  /// Opens one that was published.
  StoredLayer(const ContentServices& services, const View& below, std::uint64_t id);
  ~StoredLayer() override;

  /// The KID under which the layer with this id has its rows. No region has it, since no client has the id 0.
  [[nodiscard]] static Kid kid_of(std::uint64_t id) { return {0, id}; }

  /// Makes it outlive this object and a restart. Returns its id.
  std::uint64_t publish();
  void rebase(const View& below) { below_ = &below; }

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override;
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override;
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override;
  [[nodiscard]] Listing scan(const std::string& from, std::size_t limit) const override;

  /// Applies the entry of a layer that lies on this one.
  void put(const std::string& name, const Layer::Object& object);
  /// As in Layer.
  [[nodiscard]] bool differs_in(const std::string& name, bool below) const;
  /// The entry that a Layer would have for `row`, with only the runs that overlap `range`.
  [[nodiscard]] Layer::Object entry_of(const record::Object& row, Range range = kEverything) const;
  [[nodiscard]] const ObjectTable& rows() const { return rows_; }
  [[nodiscard]] ObjectTable& rows() { return rows_; }

 private:
  Garbage& garbage_;
  const View* below_;
  std::uint64_t id_;
  bool published_ = true;
  record::Progress counts_;  ///< Not used: a layer's bytes count only once they are merged.
  ObjectTable rows_;
};

}  // namespace khazana::core
