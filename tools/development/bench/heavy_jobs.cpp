#include "tools/development/bench/heavy_jobs.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <stdexcept>
#include <thread>

#include "tools/development/bench/failure.h"
#include "tools/development/bench/growth_work.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/peak_watch.h"
#include "tools/development/bench/sites.h"

namespace khazana::tools::bench {
namespace {

using namespace std::chrono_literals;

constexpr Shape kNearby{20ms};
/// A turn may take 50 ms, and a reply waits for several while the disk syncs.
constexpr double kLongestStallMs = 250;
constexpr double kMostPeakMib = 256;
constexpr double kMostFirstReadMib = 1;
constexpr std::uint64_t kObjectsInAFolder = 1000;

/// A cluster whose servers are watched, and the costs of the steps of a job on it.
class WatchedSites {
 public:
  WatchedSites(std::size_t count, Size size) : sites_(count, kNearby), size_(size) {
    for (std::size_t site = 0; site < count; ++site) {
      watches_.try_emplace(site, sites_.server(site));
    }
  }

  [[nodiscard]] Client connect(std::size_t site) const { return sites_.connect(site); }

  void end(std::size_t site, Ending ending) {
    wait_until_quiet();
    stop_watching(site);
    sites_.server(site).end(ending);
  }

  void start(std::size_t site) {
    sites_.server(site).start();
    watches_.try_emplace(site, sites_.server(site));
  }

  /// Adds the processor time that the servers take for `work`, and for what it leaves them to do in the background.
  /// No server may end meanwhile. Returns the MiB that the link carried.
  double measure(const std::string& what, const std::function<void()>& work) {
    const double seconds = processor_seconds();
    const std::uint64_t bytes = sites_.relay().carried_bytes();
    work();
    wait_until_quiet();
    costs_.push_back(processor_cost(what, processor_seconds() - seconds));
    return static_cast<double>(sites_.relay().carried_bytes() - bytes) / limits::kMiB;
  }

  void measure_with_traffic(const std::string& what, const std::function<void()>& work,
                            std::optional<double> most_mib = {}) {
    const double mib = measure(what, work);
    costs_.push_back({"traffic " + what, "MiB", mib, most_mib});
  }

  [[nodiscard]] std::vector<Cost> finish() {
    while (!watches_.empty()) {
      stop_watching(watches_.begin()->first);
    }
    costs_.push_back({"longest stall", "ms", peaks_.stall_ms, kLongestStallMs, /*has_target_ratio=*/false});
    costs_.push_back({"peak memory", "MiB", peaks_.anonymous_mib, kMostPeakMib});
    return costs_;
  }

 private:
  void stop_watching(std::size_t site) {
    const Peaks own = watches_.extract(site).mapped().finish();
    peaks_ = {std::max(peaks_.stall_ms, own.stall_ms), std::max(peaks_.anonymous_mib, own.anonymous_mib)};
  }

  [[nodiscard]] double processor_seconds() {
    double sum = 0;
    for (const auto& [site, watch] : watches_) {
      sum += sites_.server(site).usage().processor_seconds;
    }
    return sum;
  }

  /// Waits until the servers take less than a twentieth of a processor each, or for kTimeout.
  void wait_until_quiet() {
    const std::chrono::duration<double> period = by_size(size_, 500ms, 20ms);
    const auto deadline = Clock::now() + by_size<Clock::duration>(size_, kTimeout, 200ms);
    for (bool is_busy = true; is_busy && Clock::now() < deadline;) {
      const double before = processor_seconds();
      std::this_thread::sleep_for(period);
      is_busy = processor_seconds() - before > period.count() / 20 * static_cast<double>(watches_.size());
    }
  }

  Sites sites_;
  Size size_;
  std::map<std::size_t, PeakWatch> watches_;  ///< Of the servers that are running.
  Peaks peaks_;
  std::vector<Cost> costs_;
};

void verify_missing(const Client& client, const std::string& path) {
  if (const Result<Stat> stat = client.stat(path); stat || stat.error().code != ErrorCode::not_found) {
    throw std::runtime_error(stat ? path + " still exists" : stat.error().message);
  }
}

/// The objects of /bundle. The first half are in the folder "a", and the rest in "b".
struct NumberedObjects {
  std::uint64_t count = 0;

  [[nodiscard]] std::string name(std::uint64_t index) const {
    return fmt::format("{}/{}/{}", index < count / 2 ? 'a' : 'b', index / kObjectsInAFolder, index % kObjectsInAFolder);
  }

  void write(const Client& client) const {
    const auto write_folder = [&](std::uint64_t folder, Callback<Written> done) {
      Edits edits;
      for (std::uint64_t i = folder * kObjectsInAFolder; i < std::min(count, (folder + 1) * kObjectsInAFolder); ++i) {
        edits.replace(name(i), payload(i));
      }
      client.async().update("/bundle", std::move(edits), {}, std::move(done));
    };
    write_in_flight((count + kObjectsInAFolder - 1) / kObjectsInAFolder, write_folder, 4);
  }

  void read_first_byte(const Client& client, std::uint64_t index) const {
    verify(name(index), must(client.read("/bundle/" + name(index), 0, 1)).bytes, payload(index).substr(0, 1));
  }
};

}  // namespace

std::vector<Cost> grow_burst(std::uint64_t count, Size size) {
  WatchedSites sites(2, size);
  const Client home = sites.connect(0);
  const Client edge = sites.connect(1);
  must(home.alloc_region("/bundle", {.kind = Kind::bundle}));
  must(edge.list("/bundle"));
  const auto path = [](std::uint64_t index) { return fmt::format("/bundle/{}", index); };
  const auto write = [&](std::uint64_t index, Callback<Written> done) {
    edge.async().replace(path(index), payload(index), std::move(done));
  };
  sites.measure_with_traffic("to write them", [&] { write_in_flight(count, write, count); });
  read_in_flight(home, 0, count, path);
  return sites.finish();
}

std::vector<Cost> grow_backlog(std::uint64_t count, Size size) {
  WatchedSites sites(2, size);
  const Client edge = sites.connect(1);
  const Path log = must(sites.connect(0).alloc_region("/log", {.attributes = {{"policy", "append"}}})).kid;
  must(edge.read("/log"));
  const Subscription watcher = must(edge.snoop_region(log, {}, [](const Result<Changes>& /*changes*/) {}));
  sites.end(0, Ending::stopped);
  sites.measure("to append them", [&] {
    write_in_flight(count, [&](std::uint64_t index, Callback<Written> done) {
      edge.async().append(log, payload(index), std::move(done));
    });
  });
  sites.measure_with_traffic("to commit them", [&] {
    sites.start(0);
    must(edge.sync(log));
  });
  read_last_records(sites.connect(0), count, count);
  return sites.finish();
}

std::vector<Cost> grow_bundle(std::uint64_t count, Size size) {
  WatchedSites sites(2, size);
  const Client home = sites.connect(0);
  const Client edge = sites.connect(1);
  const NumberedObjects objects{count};
  must(home.alloc_region("/bundle", {.kind = Kind::bundle}));
  sites.measure("to fill it", [&] { objects.write(home); });
  sites.measure_with_traffic(
      "for a first read", [&] { objects.read_first_byte(edge, count / 3); }, kMostFirstReadMib);
  sites.measure_with_traffic("to pin it", [&] {
    must(edge.set_copy_attr("/bundle", {{"pin", "true"}}));
    must(edge.sync("/bundle"));
  });
  sites.measure_with_traffic("to move half", [&] {
    must(home.move("/bundle/a", "/bundle/moved"));
    must(edge.sync("/bundle"));
  });
  verify("a moved object", must(edge.read("/bundle/moved/0/1")).bytes, payload(1));
  verify_missing(edge, "/bundle/a");
  sites.measure_with_traffic("to remove half", [&] {
    must(home.remove("/bundle/moved", Removal::with_objects));
    must(edge.sync("/bundle"));
  });
  verify_missing(edge, "/bundle/moved");
  objects.read_first_byte(edge, count - 1);
  sites.measure("to remove the bundle", [&] { must(home.remove("/bundle", Removal::with_objects)); });
  verify_missing(edge, "/bundle");
  return sites.finish();
}

std::vector<Cost> grow_dead_home(std::uint64_t count, Size size) {
  WatchedSites sites(3, size);
  const Client edge = sites.connect(1);
  const NumberedFiles files{0, count};
  files.write(sites.connect(2), {.attributes = {{"policy", "lww"}}});
  files.read(edge);
  const Path small = must(sites.connect(0).alloc_region("/small")).kid;
  must(edge.replace(small, payload(0)));
  sites.end(2, Ending::killed);
  sites.measure_with_traffic("after it dies", [&] {
    for (int left = by_size(size, 60, 2); left > 0; --left) {
      must(edge.replace(small, payload(left)));
      std::this_thread::sleep_for(by_size(size, 500ms, 50ms));
    }
  });
  verify("the last write", must(sites.connect(0).read(small)).bytes, payload(1));
  return sites.finish();
}

}  // namespace khazana::tools::bench
