#pragma once

/// Lets a program fork while the library is in use. The child has none of the parent's threads. So it must not touch
/// the data that they were changing, wait for a lock that they held, or keep their connections open.

#include <cstdint>
#include <shared_mutex>

namespace khazana::transport {

/// Remembers the process that made it.
class ProcessMark {
 public:
  ProcessMark();

  /// Whether this is a forked child's copy of it.
  [[nodiscard]] bool is_inherited() const;

 private:
  std::uint64_t forks_;
};

/// A fork waits while any thread holds one of these. Hold it around work that takes a process-wide lock, and
/// never around a user's callback. They may nest.
using ForkDelay = std::shared_lock<std::shared_mutex>;
[[nodiscard]] ForkDelay delay_forks();

/// For work that takes such locks only as it begins, and may then block for ever. A fork waits only until the newest
/// of these is a tenth of a second old. Create it while holding a ForkDelay.
class BriefForkDelay {
 public:
  BriefForkDelay();
  BriefForkDelay(const BriefForkDelay&) = delete;
  BriefForkDelay& operator=(const BriefForkDelay&) = delete;
  ~BriefForkDelay();
};

/// A new non-blocking socket, which forked children close. Otherwise its connection would outlive the parent, and so
/// would the locks that its sessions hold at the server. On failure it is -1, and errno says why.
[[nodiscard]] int open_unshared_socket(int family);
/// Makes it an ordinary descriptor. Call it before closing one.
void forget_unshared_socket(int number);

}  // namespace khazana::transport
