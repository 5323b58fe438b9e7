#pragma once

#include <optional>
#include <set>
#include <string>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/task.h"
#include "kserver/core/storage/content.h"

namespace khazana::core {

class Copy;

/// A server that became the home by force may lack bytes. This asks the copies below it for them, again and again,
/// until it has them all or they have been overwritten.
class Backfill {
 public:
  explicit Backfill(Copy& copy) : copy_(copy) {}

  std::optional<Time> settle();

 private:
  [[nodiscard]] Task<> make_pass();
  [[nodiscard]] Task<> fill_object(std::string name);

  Copy& copy_;
  std::set<ServerId> asked_;  ///< The children, when the last pass began.
  Time next_pass_ = Time::min();
  Duration backoff_{};
  std::optional<Task<>> pass_;
};

/// For bytes that a home lacks.
[[nodiscard]] tl::unexpected<Error> never_held(const Copy& home);

}  // namespace khazana::core
