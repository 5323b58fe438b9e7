#pragma once

#include <map>
#include <string>
#include <vector>

#include "kserver/core/region/regions.h"

namespace khazana::core {

/// Takes a server out of the cluster for good. One that can be reached decides for itself, since only it knows what
/// nobody else has.
class Retirement {
 public:
  Retirement(Regions& regions, PeerLinks& links) : regions_(regions), links_(links), context_(regions.context()) {}

  /// With `force`, also one that cannot be reached, or whose copies may be the last.
  [[nodiscard]] Task<> retire(std::string name, bool force, Deadline& deadline);

  /// Whether the cluster can do without this server.
  [[nodiscard]] Status check_spare(bool force) const;
  void on_still_needed(ServerId server, std::string reason) { objections_[server] = std::move(reason); }

 private:
  [[nodiscard]] Result<std::vector<ServerId>> servers_named(const std::string& name) const;
  [[nodiscard]] Task<> ask(ServerId server, bool force, Deadline& deadline);

  Regions& regions_;
  PeerLinks& links_;
  Context& context_;
  std::map<ServerId, std::string> objections_;
};

}  // namespace khazana::core
