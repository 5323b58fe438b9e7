#pragma once

/// The tentative updates of one copy: writes that have been acknowledged, and that the home has yet to commit. They are
/// on disk, in the order in which this copy stored them, until the copy sees them committed.

#include <cstdint>
#include <map>
#include <vector>

#include "kserver/core/cluster/context.h"
#include "kserver/core/state/permit.h"
#include "kserver/core/state/proposal.h"
#include "schema/version_vector.h"

namespace khazana::core {

class TentativeQueue {
 public:
  struct Entry : Proposal {
    Time stored;
    Permit permit;  ///< Empty after a restart.
  };
  /// By serial number, which gives the order of storing.
  using Entries = std::map<std::uint64_t, Entry>;

  /// Loads the updates that are on disk.
  TentativeQueue(Context& context, Kid kid);

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  [[nodiscard]] const Entries& entries() const { return entries_; }
  [[nodiscard]] std::uint64_t last_serial() const { return last_serial_; }
  /// Whether all the updates up to `serial` have committed.
  [[nodiscard]] bool is_past(std::uint64_t serial) const { return empty() || entries_.begin()->first > serial; }
  /// The last update here from each origin.
  [[nodiscard]] const VersionVector& vector() const { return vector_; }
  /// What a session sees under `policy`. An update of another policy is hidden but may still be applied, so each
  /// origin's entry stops before the first such update.
  [[nodiscard]] std::vector<UpdateId> seen_under(const std::string& policy) const;
  /// Null if it is not here.
  [[nodiscard]] const Proposal* find(UpdateId id) const;

  void add(Proposal proposal, Permit permit);
  /// Removes the updates that have committed.
  void drop(const VersionVector& committed);
  /// Empties the queue, and returns what it held, in order.
  [[nodiscard]] std::vector<Proposal> take_all();
  /// For the issuer of the permits, before it is destroyed.
  void release_permits();

 private:
  void remember(std::uint64_t serial, Entry entry);
  Proposal remove(std::uint64_t serial);

  Context& context_;
  Kid kid_;
  Entries entries_;
  std::map<UpdateId, std::uint64_t> serials_;
  VersionVector vector_;
  std::map<std::string, std::size_t> applicable_;  ///< How many updates of each policy may still be applied.
  std::uint64_t last_serial_ = 0;
};

}  // namespace khazana::core
