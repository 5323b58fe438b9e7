#pragma once

/// An index of the edits of tentative updates, from which a TentativeView works out what readers see. It does not
/// depend on the committed state, so no commit outdates it. Copying it takes constant time.

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "kserver/core/state/proposal.h"
#include "schema/treap.h"

namespace khazana::core {

/// What one edit does to one object. A rename is two steps: its source leaves, and its target *arrives*.
struct Step {
  /// Steps are ordered by their update's serial number, and then by their place in that update.
  [[nodiscard]] static constexpr std::uint64_t first_order_of(std::uint64_t serial) { return serial << 24U; }

  [[nodiscard]] const std::string& name() const { return is_arrival ? edit->to : edit->object; }

  friend bool operator<(const Step& a, const Step& b) {
    const int by_name = a.name().compare(b.name());
    return by_name != 0 ? by_name < 0 : a.order < b.order;
  }

  std::shared_ptr<const Proposal> proposal;
  const Edit* edit = nullptr;
  std::uint64_t order = 0;
  std::uint64_t position = 0;  ///< Of the edit's data in the payload.
  bool is_arrival = false;
  bool is_conditional = false;  ///< Its update is skipped if it misses its lineage.
};

/// All of an object's state on which the effect of a step depends, other than its size.
struct ObjectTraits {
  bool exists = false;
  bool is_skipping = false;  ///< The update of the last step missed its lineage.
  ObjectType type = ObjectType::data;
  std::uint32_t mode = Metadata{}.mode;
  std::uint64_t lineage = 0;
  bool is_unknown = false;  ///< See `unknown_object`.

  friend bool operator==(const ObjectTraits&, const ObjectTraits&) = default;
};

/// What consecutive steps do to an object that had the traits `before`, whatever its size.
struct StepsEffect {
  [[nodiscard]] static StepsEffect of(const Step& step, const ObjectTraits& before);
  /// Includes the steps that come next.
  void add(const StepsEffect& next);

  [[nodiscard]] std::uint64_t size_after(std::uint64_t size) const {
    return cut_to == kEnd ? std::max(size + appended, least_size) : least_size;
  }
  [[nodiscard]] std::optional<ObjectInfo> applied_to(std::optional<ObjectInfo> info) const;

  ObjectTraits before;
  ObjectTraits after;
  std::uint64_t appended = 0;
  std::uint64_t least_size = 0;
  std::uint64_t cut_to = kEnd;      ///< The lowest size that any of them sets.
  const Step* last = nullptr;       ///< The last that applies, other than an arrival.
  const Edit* described = nullptr;  ///< The last that sets the links, since any removal.
  bool removes = false;
  bool skips_any = false;
};

class TentativeIndex {
 public:
  struct StepsSummary {
    explicit StepsSummary(const Step& step) : oldest(step.order), newest(step.order), has_arrival(step.is_arrival) {}
    void add(const StepsSummary& other) {
      oldest = std::min(oldest, other.oldest);
      newest = std::max(newest, other.newest);
      has_arrival = has_arrival || other.has_arrival;
    }

    std::uint64_t oldest;
    std::uint64_t newest;
    bool has_arrival;
    /// A cache, for a subtree whose steps are all of one object. Its traits seldom change, so it is seldom missed.
    mutable std::optional<StepsEffect> effect;
  };

  /// A step that writes at a fixed offset.
  struct Write {
    [[nodiscard]] Range range() const { return {step.edit->offset, step.edit->offset + step.edit->length}; }

    friend bool operator<(const Write& a, const Write& b) {
      const bool is_elsewhere = a.step.edit->offset != b.step.edit->offset && a.step.name() == b.step.name();
      return is_elsewhere ? a.step.edit->offset < b.step.edit->offset : a.step < b.step;
    }

    Step step;
  };

  struct WritesSummary {
    explicit WritesSummary(const Write& write) : oldest(write.step.order), newest(oldest), end(write.range().end) {}
    void add(const WritesSummary& other) {
      oldest = std::min(oldest, other.oldest);
      newest = std::max(newest, other.newest);
      end = std::max(end, other.end);
    }

    std::uint64_t oldest;
    std::uint64_t newest;
    std::uint64_t end;
  };

  using Steps = Treap<Step, StepsSummary>;
  using Writes = Treap<Write, WritesSummary>;

  void add(std::uint64_t serial, const std::shared_ptr<const Proposal>& proposal);
  void remove(std::uint64_t serial, const std::shared_ptr<const Proposal>& proposal);

  /// By name, and then in order.
  [[nodiscard]] const Steps& steps() const { return steps_; }
  /// By name, and then by offset.
  [[nodiscard]] const Writes& writes() const { return writes_; }

 private:
  Steps steps_;
  Writes writes_;
};

}  // namespace khazana::core
