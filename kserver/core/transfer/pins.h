#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/task.h"
#include "kserver/core/storage/content.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// Which bytes a copy wants before anyone reads them, and the fetching of those that it must hold.
class Pins {
 public:
  explicit Pins(Copy& copy) : copy_(copy) {}

  [[nodiscard]] bool is_pinned(const std::string& object) const { return keeps_all() || is_pinned_by_name(object); }
  /// By its own, or that of a folder above it.
  [[nodiscard]] bool is_pinned_by_name(const std::string& object) const;
  /// Whether it must come to hold everything, and keep it.
  [[nodiscard]] bool holds_all() const;
  /// Whether it must keep all that it holds.
  [[nodiscard]] bool keeps_all() const;
  /// Whether it wants the new bytes of every object.
  [[nodiscard]] bool wants_all() const;
  /// The parts of `range` whose new bytes it wants: those it holds now, and what follows an end that it holds.
  [[nodiscard]] std::vector<Range> followed_parts(const std::string& object, Range range) const;

  /// Fetches all that is pinned, and with `prefetch=all` everything, if the cache has room for it.
  /// Damage fails it, but not before it has the rest.
  [[nodiscard]] Task<> fill(peer::Pace pace, Deadline& deadline);
  /// Returns whether it has ceased to keep all that it holds. At first, it counts as having kept all.
  [[nodiscard]] bool on_changed();
  void on_pinned(const std::string& name);
  /// Whether `on_changed` is due, though no attribute has changed.
  [[nodiscard]] bool is_outdated() const { return holds_all() != held_all_ || keeps_all() != was_all_pinned_; }
  void on_installed(const Layer& draft);
  void settle();

 private:
  /// One call of `fill`.
  struct Round {
    SnapshotRef snapshot;
    peer::Pace pace;
    Deadline& deadline;
    Status sound;
  };

  void start_over();
  [[nodiscard]] Task<> fill_under(Round& round, std::string pin);
  [[nodiscard]] Task<> fill_each(Round& round, std::vector<std::string> names);
  [[nodiscard]] Task<> fill_in_background();

  Copy& copy_;
  bool held_all_ = false;
  bool was_all_pinned_ = true;
  std::uint64_t changes_ = 0;
  std::uint64_t searched_ = 0;  ///< After this change all objects were looked at. Since then, only these lack bytes:
  std::set<std::string> incomplete_;
  std::uint64_t pins_added_ = 0;
  Version filled_;
  std::optional<Task<>> filling_;
};

}  // namespace khazana::core
