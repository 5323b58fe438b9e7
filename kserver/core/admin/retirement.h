#pragma once

/// Removes a server from the cluster for good. A server that can be reached decides for itself whether it may go, since
/// only it knows what data no other server has.

#include <map>
#include <string>
#include <vector>

#include "kserver/core/region/regions.h"

namespace khazana::core {

class Retirement {
 public:
  Retirement(Regions& regions, PeerLinks& links) : regions_(regions), links_(links), context_(regions.context()) {}

  /// With `force`, it also retires a server that cannot be reached, or whose copies may be the last.
  [[nodiscard]] Task<> retire(std::string name, bool force, Deadline& deadline);

  /// Retires this server, or tells `asker` why the cluster still needs it.
  [[nodiscard]] Task<> consider_request(ServerId asker, bool force);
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
