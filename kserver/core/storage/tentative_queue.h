#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "kserver/core/cluster/context.h"
#include "kserver/core/replication/policy_host.h"
#include "kserver/core/storage/bodies.h"
#include "schema/version_vector.h"

namespace khazana::core {

/// An update with its data.
struct Proposal {
  Update update;
  Payload payload;
};

/// A copy's tentative suffix: the updates that it keeps until it sees them committed, in the order in which it
/// stored them.
class TentativeQueue {
 public:
  struct Entry : Proposal {
    Time stored;
    Permit permit;
  };
  /// By serial, which grows.
  using Entries = std::map<std::uint64_t, Entry>;

  TentativeQueue(Context& context, Kid kid);

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  [[nodiscard]] const Entries& entries() const { return entries_; }
  [[nodiscard]] std::uint64_t last_serial() const { return last_serial_; }
  /// Whether all that were stored up to `serial` have committed.
  [[nodiscard]] bool is_past(std::uint64_t serial) const { return empty() || entries_.begin()->first > serial; }
  [[nodiscard]] const VersionVector& vector() const { return vector_; }
  /// Null if it is not here.
  [[nodiscard]] const Proposal* find(UpdateId id) const;

  void add(Proposal proposal, Permit permit);
  void drop(const VersionVector& committed);
  /// Empties it, and gives what it held, in order.
  [[nodiscard]] std::vector<Proposal> take_all();

 private:
  void remember(std::uint64_t serial, Entry entry);
  Proposal remove(std::uint64_t serial);

  Context& context_;
  Kid kid_;
  Entries entries_;
  std::map<UpdateId, std::uint64_t> serials_;
  VersionVector vector_;
  std::uint64_t last_serial_ = 0;
};

}  // namespace khazana::core
