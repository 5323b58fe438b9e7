#pragma once

#include <map>

#include "schema/model.h"

namespace khazana::core {

/// Since when an operator has taken each server to be gone. The leases that it gave are waited out once, and not again
/// for each of its regions.
class Vigils {
 public:
  /// Begins one, unless there is one that was asked about a moment ago.
  [[nodiscard]] schema::Time since(schema::ServerId server, schema::Time now) {
    Vigil& vigil = vigils_.try_emplace(server, Vigil{now, now}).first->second;
    vigil = {now < vigil.last_asked + kLongestPause ? vigil.began : now, now};
    return vigil.began;
  }

  /// It has been heard from.
  void end(schema::ServerId server) { vigils_.erase(server); }

 private:
  /// Beyond this it may have come back, unseen, and gone again.
  static constexpr Duration kLongestPause = std::chrono::seconds(30);

  struct Vigil {
    schema::Time began;
    schema::Time last_asked;
  };

  std::map<schema::ServerId, Vigil> vigils_;
};

}  // namespace khazana::core
