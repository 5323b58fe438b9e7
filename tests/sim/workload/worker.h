#pragma once

/// A client that reads and writes regions at random, in every way that the library can, and records what it sees.

#include "tests/sim/client.h"
#include "tests/sim/history/history.h"
#include "tests/sim/plan.h"

namespace khazana::sim {

class Worker {
 public:
  Worker(World& world, const Plan& plan, History& history, Client& client, std::vector<RegionHistory*> regions)
      : world_(world),
        random_(world.random()),
        plan_(plan),
        history_(history),
        client_(client),
        regions_(std::move(regions)) {}

  /// Works until `end`, with pauses of up to `longest_pause`.
  [[nodiscard]] Task<> run(Time end, Duration longest_pause);
  /// Reads often until `end`, and does nothing else.
  [[nodiscard]] Task<> read_only(Time end);
  /// Gives a bundle its objects, among others that nobody uses, so that the catalogs of its copies stay partial.
  [[nodiscard]] Task<> fill(RegionHistory& region);
  /// Sends a few bursts of pipelined writes, or of reads, before `end`.
  [[nodiscard]] Task<> send_bursts(Time end);
  [[nodiscard]] Task<> write_once(RegionHistory& region);
  /// One write and one read that must succeed. A rename that is rightly refused does not count as the write.
  [[nodiscard]] Task<> prove_progress(RegionHistory& region);

 private:
  // What a worker can do. Each read or write adds an Operation to the region's history.
  [[nodiscard]] Task<> act(RegionHistory& region);
  [[nodiscard]] Task<> get(RegionHistory& region);
  [[nodiscard]] Task<> put(RegionHistory& region, Target target, bool pipelined);
  [[nodiscard]] Task<> put(RegionHistory& region, Target target, bool pipelined, std::vector<Step> steps);
  [[nodiscard]] Task<> put_several(RegionHistory& region);
  /// Writes a file from nothing in several updates, which name one lineage.
  [[nodiscard]] Task<> rewrite(RegionHistory& region);
  [[nodiscard]] Task<> session(RegionHistory& region, bool write);
  [[nodiscard]] Task<> change_folder(RegionHistory& region);
  [[nodiscard]] Task<> configure(RegionHistory& region);
  [[nodiscard]] Task<> evict(RegionHistory& region);

  // The requests of one operation. `base` is the object that its session opened, or empty for the whole region.
  [[nodiscard]] Task<> send_get(RegionHistory& region, Operation& operation);
  [[nodiscard]] Task<> run_session(RegionHistory& region, Operation& operation, bool write);
  [[nodiscard]] Task<> read_in(RegionHistory& region, Operation& operation, SessionId session, std::string base);
  [[nodiscard]] Task<> list_in(RegionHistory& region, Operation& operation, SessionId session);
  [[nodiscard]] Task<> send_change(Operation& operation, Request::Body request);
  [[nodiscard]] Task<> write_in(RegionHistory& region, Operation& operation, request::Close close, std::string base);
  [[nodiscard]] Task<> send_write(Operation& operation, Request::Body request);

  Operation& begin(RegionHistory& region);
  /// Waits for `work`, and records when and how the operation ended.
  [[nodiscard]] Task<> track(Operation& operation, Task<> work);
  void note(RegionHistory& region, Operation& operation, Observation seen, const Bytes& bytes);
  void note_end_of_reading(Operation& operation, const reply::Stat& stat);

  /// By KID or by path, at random.
  [[nodiscard]] Target target_of(const RegionHistory& region, const std::string& object);
  [[nodiscard]] std::string any_object(const RegionHistory& region);
  [[nodiscard]] Range any_cells(const RegionHistory& region);
  [[nodiscard]] Step any_step(RegionHistory& region, const std::string& base);

  World& world_;
  Random& random_;
  const Plan& plan_;
  History& history_;
  Client& client_;
  std::vector<RegionHistory*> regions_;
  bool is_healed_ = false;
};

}  // namespace khazana::sim
