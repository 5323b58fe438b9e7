#pragma once

/// Remembers when an operator first treated each server as gone. A forced takeover must wait until the leases that the
/// old home granted have expired. With this, the wait happens once for the server, and not once for each of its
/// regions.

#include <map>

#include "schema/model.h"

namespace khazana::core {

class LeaseWaits {
 public:
  /// When the wait for `server` began. Starts a new wait, unless one was asked about recently.
  [[nodiscard]] schema::Time since(schema::ServerId server, schema::Time now) {
    LeaseWait& wait = lease_waits_.try_emplace(server, LeaseWait{now, now}).first->second;
    wait = {now < wait.last_asked + kLongestPause ? wait.began : now, now};
    return wait.began;
  }

  /// The server has been heard from, so it may have granted new leases.
  void end(schema::ServerId server) { lease_waits_.erase(server); }

 private:
  /// After a longer pause, the server may have come back unnoticed and gone again.
  static constexpr Duration kLongestPause = std::chrono::seconds(30);

  struct LeaseWait {
    schema::Time began;
    schema::Time last_asked;
  };

  std::map<schema::ServerId, LeaseWait> lease_waits_;
};

}  // namespace khazana::core
