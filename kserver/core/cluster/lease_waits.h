#pragma once

#include <map>

#include "schema/model.h"

namespace khazana::core {

/// Since when an operator has taken each server to be gone. The leases that it gave are waited out once, and not again
/// for each of its regions.
class LeaseWaits {
 public:
  /// Begins one, unless there is one that was asked about a moment ago.
  [[nodiscard]] schema::Time since(schema::ServerId server, schema::Time now) {
    LeaseWait& wait = lease_waits_.try_emplace(server, LeaseWait{now, now}).first->second;
    wait = {now < wait.last_asked + kLongestPause ? wait.began : now, now};
    return wait.began;
  }

  /// It has been heard from.
  void end(schema::ServerId server) { lease_waits_.erase(server); }

 private:
  /// Beyond this it may have come back, unseen, and gone again.
  static constexpr Duration kLongestPause = std::chrono::seconds(30);

  struct LeaseWait {
    schema::Time began;
    schema::Time last_asked;
  };

  std::map<schema::ServerId, LeaseWait> lease_waits_;
};

}  // namespace khazana::core
