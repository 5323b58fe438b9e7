#pragma once

/// Version vectors, which summarize the tentative updates that a copy has seen.

#include <algorithm>
#include <cstdint>
#include <map>
#include <vector>

#include "schema/model.h"

namespace khazana::schema {

/// The highest sequence number seen from each origin. An origin's updates are delivered in order, so one number covers
/// all the earlier ones.
class VersionVector {
 public:
  VersionVector() = default;
  explicit VersionVector(const std::vector<UpdateId>& ids) {
    for (const UpdateId id : ids) {
      add(id);
    }
  }

  [[nodiscard]] std::uint64_t highest(Incarnation origin) const {
    const auto found = highest_.find(origin);
    return found == highest_.end() ? 0 : found->second;
  }

  /// Always false for an update that has no sequence number.
  [[nodiscard]] bool covers(UpdateId id) const { return id.sequence != 0 && id.sequence <= highest(id.origin); }

  void add(UpdateId id) {
    if (id.sequence > highest(id.origin)) {
      highest_[id.origin] = id.sequence;
    }
  }

  /// Removes the origins for which `other` has seen at least as much.
  void subtract(const VersionVector& other) {
    std::erase_if(highest_, [&](const auto& entry) { return other.covers({entry.first, entry.second}); });
  }

  [[nodiscard]] std::vector<UpdateId> ids() const {
    std::vector<UpdateId> ids;
    ids.reserve(highest_.size());
    for (const auto& [origin, sequence] : highest_) {
      ids.push_back({origin, sequence});
    }
    return ids;
  }

 private:
  std::map<Incarnation, std::uint64_t> highest_;
};

}  // namespace khazana::schema
