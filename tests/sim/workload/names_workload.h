#pragma once

/// Clients that race to create, write, move, remove and list a few names, and the checks that no region is lost among
/// them, and that no name outlives its region.

#include <map>
#include <string>
#include <vector>

#include "tests/sim/cluster.h"
#include "tests/sim/workload/pipelined_names.h"

namespace khazana::sim {

class NamesWorkload {
 public:
  explicit NamesWorkload(World& world) : world_(world), pipelined_(world) {}

  [[nodiscard]] Task<> run(Client& client, Time end);
  /// Once all is healed, with no request to help: the disks come to hold one entry for each region, and no other.
  [[nodiscard]] Task<> check_disks(Cluster& cluster);
  /// After that: every client finds and lists the same names, and every region that has not been removed has one.
  [[nodiscard]] Task<> check_names(Client& client);

  /// Reports a request that took effect in two regions, as a retry might whose path has changed.
  void on_commit(Kid kid, const Commit& commit);

 private:
  using Names = std::map<std::string, Kid>;

  /// A region's metadata, and when that reached its home's disk.
  struct Placement {
    RegionMetadata metadata;
    Time since;
  };

  /// Lists a directory, and compares that with where its regions were meanwhile.
  [[nodiscard]] Task<Names> list(Client& client, std::string directory);
  void check_listing(Kid directory, const Names& listed, Time began);
  [[nodiscard]] Target any_target();
  /// Writers and removers meet at this file, so that a tentative write can reach a home that has removed it.
  [[nodiscard]] Target any_target_or_lww_file();
  [[nodiscard]] Task<> act(Client& client);
  [[nodiscard]] Task<> create(Client& client);
  [[nodiscard]] Task<> remove(Client& client);
  /// Sends several creations and removals without waiting for their answers.
  [[nodiscard]] Task<> change_several(Client& client);
  /// Moves one file over another, with a timeout so short that the servers often have to finish the move themselves.
  [[nodiscard]] Task<> replace_a_file(Client& client);
  [[nodiscard]] Task<> walk(Client& client, std::string directory, Names& names);

  World& world_;
  PipelinedNames pipelined_;
  std::map<Kid, Time> created_;  ///< When that was acknowledged.
  std::map<RequestId, Kid> applied_;
  std::map<Kid, std::map<std::uint64_t, Placement>> placements_;  ///< By commit number.
  std::optional<Names> agreed_;
  Kid last_lww_file_;
  bool is_healed_ = false;
};

}  // namespace khazana::sim
