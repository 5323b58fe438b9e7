#pragma once

/// A committed view with tentative updates on top. It shows what a Layer would show to which those updates had been
/// applied, but it applies nothing in advance. So making one takes constant time, and a lookup takes logarithmic time.
///
/// An object's *history* is its steps since the last rename that gave it its content. A byte was *born* in the last
/// step before which the object did not reach that far. It comes from the newest write that has covered it since then,
/// or else from that step. A byte that no step bore comes from the start of the history.

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/runtime/turn.h"
#include "kserver/core/state/tentative_index.h"
#include "kserver/core/storage/view.h"
#include "schema/version_vector.h"

namespace khazana::core {

/// Its tentative runs have no `record_ends`.
class TentativeView final : public View {
 public:
  /// Which of the indexed updates it shows.
  struct Selection {
    Range serials = kEverything;
    /// Those up to this serial are left out if `dropped` covers them. Lookups take linear time in their number.
    std::uint64_t doubtful_up_to = 0;
    VersionVector dropped;
  };

  /// Where an object's history starts.
  struct Origin {
    std::optional<ObjectInfo> info;
    const std::string* renamed_from = nullptr;  ///< Null if it starts from the committed object.
    std::uint64_t order = 0;                    ///< Of that rename.
  };
  /// What the target of each rename is just after it, by order. Views may share this cache if they differ only by later
  /// updates.
  using Renames = std::map<std::uint64_t, Origin>;

  /// `below` must outlive it.
  TentativeView(const View& below, TentativeIndex index, Selection selection, std::shared_ptr<Renames> renames,
                Turn& turn);

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override;
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override;
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override;
  [[nodiscard]] Listing scan(const std::string& from, std::size_t limit) const override;

  /// Whether an update names `name` or, if `below` is set, any object under that folder.
  [[nodiscard]] bool differs_in(const std::string& name, bool below) const;
  /// The view as it was before the update `serial`.
  [[nodiscard]] TentativeView before(std::uint64_t serial) const;

 private:
  using Node = TentativeIndex::Steps::Node;
  struct Stretch;
  struct History;
  struct Birth;

  void count_visit() const;
  [[nodiscard]] bool shows(const Step& step) const;
  /// The first name from `from` on that an update has. Null if there is none.
  [[nodiscard]] const std::string* next_name(const Node* node, const std::string& from) const;

  [[nodiscard]] const Step* last_arrival(const Node* node, const std::string& name, std::uint64_t before) const;
  [[nodiscard]] Origin origin_of(const std::string& name, std::uint64_t before) const;
  void resolve(const Step& arrival) const;

  [[nodiscard]] const StepsEffect& effect_of(const Node& node, const ObjectTraits& before) const;
  [[nodiscard]] History history_of(const std::string& name, std::uint64_t before) const;
  void gather(const Node* node, bool is_after_start, bool is_before_end, History& history) const;

  /// Lists the births of the bytes of `range`, newest first, and shrinks it to the bytes that are older.
  void find_births(const Stretch& stretch, Range& range, std::vector<Birth>& births) const;
  void find_newest_write(const TentativeIndex::Writes::Node* node, const History& history, Range range,
                         std::uint64_t& since, const Step*& newest) const;
  /// Adds the runs that `history` has within `range`, and lists the rest of it in `older`.
  void add_runs(const History& history, Range range, std::vector<Run>& runs, std::vector<Range>& older) const;

  const View& below_;
  TentativeIndex index_;
  Selection selection_;
  Range orders_;
  std::shared_ptr<Renames> renames_;
  Turn& turn_;
  mutable std::uint64_t visits_ = 0;
};

}  // namespace khazana::core
