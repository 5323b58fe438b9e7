#pragma once

/// The tentative updates of one copy: writes that have been acknowledged, and that the home has yet to commit. They are
/// on disk, in the order in which this copy stored them, until the copy sees them committed.

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "kserver/core/cluster/context.h"
#include "kserver/core/state/permit.h"
#include "kserver/core/state/proposal.h"
#include "kserver/core/state/tentative_view.h"
#include "schema/version_vector.h"

namespace khazana::core {

class TentativeQueue {
 public:
  struct Entry {
    std::shared_ptr<const Proposal> proposal;  ///< Views that show it share it.
    const Update& update;
    const Payload& payload;
    Time stored;
    Permit permit;  ///< Empty after a restart.
  };
  /// By serial number, which gives the order of storing.
  using Entries = std::map<std::uint64_t, Entry>;

  /// Loads the updates that are on disk, and drops those that are `committed`.
  TentativeQueue(Context& context, Kid kid, const VersionVector& committed);

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  [[nodiscard]] const Entries& entries() const { return entries_; }
  [[nodiscard]] std::uint64_t last_serial() const { return last_serial_; }
  /// Whether all the updates up to `serial` have committed.
  [[nodiscard]] bool is_past(std::uint64_t serial) const { return empty() || entries_.begin()->first > serial; }
  /// The last update here from each origin.
  [[nodiscard]] const VersionVector& vector() const { return vector_; }
  /// The same, among those that were stored before `serial`.
  [[nodiscard]] VersionVector vector_before(std::uint64_t serial) const;
  /// What a session sees under `policy`. An update of another policy is hidden but may still be applied, so each
  /// origin's entry stops before the first such update.
  [[nodiscard]] std::vector<UpdateId> seen_under(const std::string& policy) const;
  /// Null if it is not here.
  [[nodiscard]] const Proposal* find(UpdateId id) const;
  /// The first entry that `seen` does not cover, or the end.
  [[nodiscard]] Entries::const_iterator first_unseen(const VersionVector& seen) const;

  /// `below` with the updates on top that were written under `policy` and are not lost. With no policy, it shows none.
  /// The view is kept from one call to the next, so call `forget_view` before the arguments or what `below` shows
  /// change.
  [[nodiscard]] std::shared_ptr<const TentativeView> view(const View& below, const std::string* policy);
  void forget_view();

  void add(Proposal proposal, Permit permit);
  /// Removes the updates that have committed. If they are many, some of their records stay on disk for `erase_dropped`.
  void drop(const VersionVector& committed);
  [[nodiscard]] bool has_dropped() const { return !dropped_.empty(); }
  /// Erases the records of dropped updates, until the slice is spent.
  void erase_dropped();
  /// Empties the queue and its records, and returns what it held, in order.
  [[nodiscard]] std::vector<Proposal> take_all();
  /// For the issuer of the permits, before it is destroyed.
  void release_permits();

 private:
  struct Place {
    std::uint64_t sequence = 0;
    Entries::iterator entry;
  };

  /// The updates of one origin, in order.
  struct Origin {
    std::deque<Place> places;
    std::map<std::string, std::deque<std::uint64_t>>
        applicable;  ///< The sequence numbers of those not lost, by policy.
  };

  void remember(std::uint64_t serial, Proposal proposal, Permit permit);
  void mark_dropped(const VersionVector& committed);
  void erase_first_dropped();

  Context& context_;
  Kid kid_;
  Entries entries_;
  std::map<Incarnation, Origin> origins_;  ///< None is empty.
  VersionVector vector_;
  std::uint64_t last_serial_ = 0;

  Entries dropped_;  ///< These are still on disk and in the indexes.
  VersionVector dropped_vector_;
  std::map<std::string, TentativeIndex> indexes_;  ///< By policy. None is empty.
  std::shared_ptr<const TentativeView> view_;
  std::shared_ptr<TentativeView::Renames> renames_;
};

}  // namespace khazana::core
