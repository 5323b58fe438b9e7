#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kserver/core/content.h"
#include "kserver/core/deadline.h"
#include "kserver/core/task.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// Which bytes a copy wants before anyone reads them, and the fetching of those that it must hold.
class Pins {
 public:
  explicit Pins(Copy& copy) : copy_(copy) {}

  [[nodiscard]] bool is_pinned(const std::string& object) const;
  /// Whether it wants the new bytes of every object.
  [[nodiscard]] bool wants_all() const;
  /// The parts of `range` whose new bytes it wants: those it holds now, and what follows an end that it holds.
  [[nodiscard]] std::vector<Range> followed_parts(const std::string& object, Range range) const;

  /// Fetches all that is pinned, and with `prefetch=all` everything, if the cache has room for it.
  [[nodiscard]] Task<> fill(peer::Pace pace, Deadline& deadline);
  void on_changed();
  void settle();

 private:
  [[nodiscard]] Task<> fill_under(SnapshotRef snapshot, std::string pin, peer::Pace pace, Deadline& deadline);
  [[nodiscard]] Task<> fill_in_background();

  Copy& copy_;
  std::optional<Task<>> filling_;
  Version filled_;
};

}  // namespace khazana::core
