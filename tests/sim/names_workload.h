#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/sim/cluster.h"

namespace khazana::sim {

/// Clients that race to create, write, move, remove and list a few names, and the checks that no region is lost among
/// them, and that no name outlives its region.
class NamesWorkload {
 public:
  explicit NamesWorkload(World& world) : world_(world) {}

  [[nodiscard]] Task<> run(Client& client, Time end);
  /// Once all is healed, with no request to help: the disks come to hold one entry for each region, and no other.
  [[nodiscard]] Task<> check_disks(Cluster& cluster);
  /// After that: every client finds and lists the same names, and every region that has not been removed has one.
  [[nodiscard]] Task<> check(Client& client);

  /// Reports a request that took effect in two regions, as a retry might whose path has changed.
  void on_commit(Kid kid, const Commit& commit);

 private:
  using Names = std::map<std::string, Kid>;

  /// A region's head, and when that reached its home's disk.
  struct Stay {
    RegionMetadata metadata;
    Time since;
  };

  /// Lists a directory, and holds that against where its regions were meanwhile.
  [[nodiscard]] Task<Names> list(Client& client, std::string directory);
  void check_listing(Kid directory, const Names& listed, Time began);
  [[nodiscard]] Target any_target();
  [[nodiscard]] Task<> act(Client& client);
  [[nodiscard]] Task<> walk(Client& client, std::string directory, Names& names);

  World& world_;
  std::map<Kid, Time> created_;  ///< When that was acknowledged.
  std::map<RequestId, Kid> applied_;
  std::map<Kid, std::map<std::uint64_t, Stay>> stays_;  ///< By commit number.
  std::optional<Names> agreed_;
};

}  // namespace khazana::sim
