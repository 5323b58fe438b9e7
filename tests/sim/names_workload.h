#pragma once

#include <map>
#include <set>
#include <string>

#include "tests/sim/client.h"

namespace khazana::sim {

/// Clients that race to create, write, move and remove a few names, and the check that no region is lost among them.
class NamesWorkload {
 public:
  explicit NamesWorkload(World& world) : world_(world) {}

  [[nodiscard]] Task<> run(Client& client, Time end);
  /// Once all is healed: every client finds the same names, and every region that has not been removed has one.
  [[nodiscard]] Task<> check(Client& client);

  /// Reports a request that took effect in two regions, as a retry might whose path has changed.
  void on_commit(Kid kid, const Commit& commit);

 private:
  using Names = std::map<std::string, Kid>;

  /// A move that was cut short has replaced it, and the next change of that name will remove it.
  [[nodiscard]] bool is_being_replaced(Kid kid) const;
  [[nodiscard]] Target any_target();
  [[nodiscard]] Task<> act(Client& client);
  [[nodiscard]] static Task<> walk(Client& client, std::string directory, Names& names);

  World& world_;
  std::set<Kid> created_;
  std::map<RequestId, Kid> applied_;
  std::map<std::pair<Kid, std::string>, std::pair<std::uint64_t, std::vector<Link>>> entries_;  ///< With their commits.
  std::optional<Names> agreed_;
};

}  // namespace khazana::sim
