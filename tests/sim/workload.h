#pragma once

#include "tests/sim/client.h"
#include "tests/sim/history.h"

namespace khazana::sim {

/// One client that reads and writes at random, in every way that the library can, and records what it sees.
class Worker {
 public:
  Worker(World& world, History& history, Client& client, std::vector<RegionHistory*> regions)
      : world_(world), random_(world.random()), history_(history), client_(client), regions_(std::move(regions)) {}

  /// Works until `end`, with pauses of up to `longest_pause`.
  [[nodiscard]] Task<> run(Time end, Duration longest_pause);
  /// One write and one read that must succeed. A rename that is rightly refused does not count as the write.
  [[nodiscard]] Task<> prove_progress(RegionHistory& region);

 private:
  [[nodiscard]] Task<> act(RegionHistory& region);
  [[nodiscard]] Task<> get(RegionHistory& region);
  [[nodiscard]] Task<> put(RegionHistory& region, Target target, bool pipelined);
  [[nodiscard]] Task<> put_several(RegionHistory& region);
  [[nodiscard]] Task<> session(RegionHistory& region, bool write);
  [[nodiscard]] Task<> read_in(RegionHistory& region, Operation& operation, SessionId session, std::string base);
  [[nodiscard]] Task<> write_in(RegionHistory& region, Operation& operation, request::Close close, std::string base);
  [[nodiscard]] Task<> send_write(Operation& operation, Request::Body request);
  [[nodiscard]] Task<> configure(RegionHistory& region);
  [[nodiscard]] Task<> evict(RegionHistory& region);
  [[nodiscard]] Setting any_copy_setting();
  [[nodiscard]] Setting any_region_setting(const RegionHistory& region);

  Operation& begin(RegionHistory& region);
  void end(Operation& operation);
  void note(RegionHistory& region, Operation& operation, Sighting sighting, const Bytes& bytes);
  [[nodiscard]] Target target_of(const RegionHistory& region, const std::string& object);
  [[nodiscard]] std::string any_object(const RegionHistory& region);
  [[nodiscard]] Range any_cells(const RegionHistory& region);
  [[nodiscard]] Step any_step(const RegionHistory& region, const std::string& base);

  World& world_;
  Random& random_;
  History& history_;
  Client& client_;
  std::vector<RegionHistory*> regions_;
};

/// Follows the records of `region` until `stop` is set and it has them all.
[[nodiscard]] Task<> follow(World& world, Client& client, RegionHistory& region, const bool& stop);

}  // namespace khazana::sim
