#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "kserver/core/context.h"
#include "kserver/core/copy.h"
#include "kserver/core/links.h"

namespace khazana::core {

/// The copies that are in memory. A copy of another home's region stays there, in its tree. A region of this home
/// is loaded when it is used, and leaves when it has been idle for a while.
class Regions {
 public:
  Regions(Context& context, Links& links);

  [[nodiscard]] Context& context() const { return context_; }

  /// Gives this server's copy, once it exists, making one if need be. `hint` may know where the region is.
  [[nodiscard]] Task<CopyRef> open(Kid kid, ServerId hint, Deadline& deadline);
  /// Null unless it exists here already.
  [[nodiscard]] CopyRef find(Kid kid);
  /// Makes a region whose home is this server.
  [[nodiscard]] Result<CopyRef> create(Kid kid, Head head, const Proposal& first);
  /// Undoes `create`, for a region that was never given a name.
  void discard(Copy& copy);

  void on_message(ServerId from, peer::RegionMessage message);
  void on_link_up();
  void on_link_down(ServerId server);
  /// Settles the copies that were woken. They may wake others.
  void settle();
  void stop();

  [[nodiscard]] std::uint64_t tentative_updates() const;

 private:
  struct Loaded {
    CopyRef copy;
    bool used = true;  ///< Since the last sweep.
  };

  CopyRef load(Kid kid);
  void sweep();
  void reload_some();

  Context& context_;
  Links& links_;
  std::map<Kid, Loaded> loaded_;
  Timer sweep_timer_;
  Kid reload_from_;
  Timer reload_timer_;
};

}  // namespace khazana::core
