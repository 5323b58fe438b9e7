#pragma once

/// Checks the edits that a client sends, and collects them into the update of its session.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/cluster/context.h"
#include "kserver/core/state/tentative_queue.h"

namespace khazana::core {

/// The full name of the object that a client calls `relative`. `base` is the session's target, in a region of `kind`.
[[nodiscard]] Result<std::string> object_name(RegionKind kind, const std::string& base, std::string_view relative);

/// The edits of one session, checked as they come, with their data on disk.
class EditList {
 public:
  /// Replaces the names in `edit` with full names. After a failure of any of these, the list must not be used.
  [[nodiscard]] Status add(RegionKind kind, const std::string& base, Edit& edit);
  /// Adds the data of one request's edits, whose lengths add up to `length`.
  [[nodiscard]] Status add_data(Context& context, std::uint64_t length, std::string_view data);
  /// Counts one more edit or condition, whose names and records take `bytes`, against limits::kEditListBytes.
  [[nodiscard]] Status charge(std::uint64_t bytes);

  [[nodiscard]] Proposal& proposal() { return proposal_; }
  [[nodiscard]] const Proposal& proposal() const { return proposal_; }

 private:
  [[nodiscard]] Status push(const Edit& edit);

  Proposal proposal_;
  std::uint64_t list_bytes_ = 0;
};

}  // namespace khazana::core
