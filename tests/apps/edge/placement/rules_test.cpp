#include "tools/apps/edge/placement/placer/rules.h"

#include <doctest/doctest.h>

namespace khazana::tools::edge::placement {
namespace {

using Moves = std::vector<Move>;
using Kind = Move::Kind;

/// Three hosts. Each application has 100 bytes, so by default a replica goes at 200 and is made at more than 400.
struct Hosts {
  std::vector<Host> all{3};
  Thresholds thresholds;

  /// Ten bytes in a period are a load of 1.
  Usage& serve(std::size_t host, const std::string& application, const std::vector<double>& bytes_by_vicinity) {
    Usage usage{.application = application, .size_bytes = 100};
    for (const double bytes : bytes_by_vicinity) {
      usage.total.add(usage.by_vicinity.emplace_back(Demand{bytes, bytes / 10}));
    }
    all[host].load += usage.total.load;
    all[host].applications[application] = Presence::serving;
    return all[host].usage.emplace_back(usage);
  }

  Moves decide() { return decide_placement(all, thresholds); }
};

TEST_CASE_FIXTURE(Hosts, "a replica is made wherever demand would repay it") {
  Usage& usage = serve(0, "shop", {1000, 401, 400});
  SUBCASE("that is more than R times its size") { CHECK(decide() == Moves{{Kind::replicate, "shop", 0, 1}}); }
  SUBCASE("at several places at once") {
    thresholds.redeployment = 3;
    CHECK(decide() == Moves{{Kind::replicate, "shop", 0, 1}, {Kind::replicate, "shop", 0, 2}});
  }
  SUBCASE("its updates count against it") {
    usage.update_bytes = 1;
    CHECK(decide().empty());
  }
  SUBCASE("not if it would be deleted again") {
    thresholds.deletion_bytes = 401;
    CHECK(decide().empty());
  }
  SUBCASE("not on a host that has it, cannot have it, or is overloaded") {
    SUBCASE("has it") { all[1].applications["shop"] = Presence::unsettled; }
    SUBCASE("cannot") { all[1].applications["shop"] = Presence::barred; }
    SUBCASE("overloaded") { all[1].load = 1001; }
    CHECK(decide().empty());
  }
}

TEST_CASE_FIXTURE(Hosts, "idle replicas are deleted, but never the last that serves") {
  serve(0, "shop", {200, 0, 0});
  SUBCASE("the busiest stays") {
    serve(1, "shop", {0, 0, 0});
    serve(2, "shop", {0, 0, 10});
    CHECK(decide() == Moves{{Kind::remove, "shop", 1}, {Kind::remove, "shop", 2}});
  }
  SUBCASE("one that is still starting does not count") {
    all[1].applications["shop"] = Presence::unsettled;
    CHECK(decide().empty());
  }
}

TEST_CASE_FIXTURE(Hosts, "a replica whose updates are too costly to double migrates to most of its demand") {
  SUBCASE("above the threshold") {
    serve(0, "shop", {390, 0, 610}).update_bytes = 500;
    CHECK(decide() == Moves{{Kind::migrate, "shop", 0, 2}});
  }
  SUBCASE("not at it") {
    serve(0, "shop", {400, 0, 600}).update_bytes = 500;
    CHECK(decide().empty());
  }
  SUBCASE("not if that would take the target to its low watermark") {
    serve(0, "shop", {390, 0, 610}).update_bytes = 500;
    all[2].load = 100;
    CHECK(decide().empty());
  }
}

TEST_CASE_FIXTURE(Hosts, "an overloaded host sheds its least local applications until it is below its low watermark") {
  for (Host& host : all) {
    host.watermarks = {.low = 150, .high = 200};
  }
  all[2].load = 1;
  serve(0, "local", {1000, 0, 0});
  SUBCASE("by migration") {
    serve(0, "mixed", {900, 0, 200});
    CHECK(decide() == Moves{{Kind::migrate, "mixed", 0, 1, true}});
  }
  SUBCASE("by replication, where both replicas would have demand, and then on to the next host") {
    serve(0, "mixed", {900, 300, 0});
    CHECK(decide() == Moves{{Kind::replicate, "mixed", 0, 1, true}, {Kind::migrate, "local", 0, 2, true}});
  }
  SUBCASE("not in a period in which it has done something else") {
    serve(0, "mixed", {900, 0, 500});
    CHECK(decide() == Moves{{Kind::replicate, "mixed", 0, 2}});
  }
  SUBCASE("between the watermarks, only if it was overloaded before") {
    all[0].load = 180;
    CHECK(decide().empty());
    all[0].is_offloading = true;
    CHECK(decide() == Moves{{Kind::migrate, "local", 0, 1, true}});
  }
}

TEST_CASE_FIXTURE(Hosts, "two overloaded hosts do not both move to the one that is idle") {
  serve(0, "shop", {1500, 0, 0});
  serve(1, "news", {0, 1500, 0});
  all[0].load = all[1].load = 1001;
  CHECK(decide() == Moves{{Kind::migrate, "shop", 0, 2, true}});
}

TEST_CASE_FIXTURE(Hosts, "a local crowd that no one host could take gets a second replica") {
  SUBCASE("if the excess would keep that alive") {
    serve(0, "shop", {10300, 0, 0});
    CHECK(decide() == Moves{{Kind::replicate, "shop", 0, 1, true}});
  }
  SUBCASE("and not otherwise") {
    serve(0, "shop", {10100, 0, 0});
    CHECK(decide().empty());
  }
}

}  // namespace
}  // namespace khazana::tools::edge::placement
