#include <doctest/doctest.h>

#include <cmath>
#include <numeric>

#include "tests/apps/edge/demand/logs.h"
#include "tools/apps/edge/demand/planning/gateway_choice.h"
#include "tools/apps/edge/demand/planning/storage_plan.h"
#include "tools/apps/edge/demand/planning/storage_split.h"
#include "tools/apps/edge/demand/popularity.h"

namespace khazana::tools::edge::demand {
namespace {

using doctest::Approx;

TEST_CASE("a share that one site cannot use goes to another's documents") {
  SiteLog site{"site", log_of(logged_times(50, "/big/film", 5'000'000) + logged_times(1, "/small/page", 10))};
  site.ranking = rank_documents(site.log, std::vector<bool>(site.log.clients.size()));
  StoragePlan plan;
  plan.add_sites(site, true, false);
  plan.split(1000);
  CHECK(plan.sites[0].share == 1000);
  CHECK(plan.sites[0].chosen.empty());
  CHECK(plan.sites[1].chosen.size() == 1);
}

TEST_CASE("documents are ranked by their remote reads, and sorted by who reads them") {
  const WebLog log = log_of(logged("near", 0, "/inside") + logged("near", 1, "/inside") + logged("near", 2, "/inside") +
                            logged("far", 3, "/both", 9) + logged("near", 4, "/both", 9) + logged("far", 5, "/out"));
  const std::vector<Popularity> ranking = rank_documents(log, {true, false});
  REQUIRE(ranking.size() == 3);
  CHECK(log.documents[ranking[0].document].path == "/both");
  CHECK(ranking[0].audience() == Audience::global);
  CHECK(ranking[1].audience() == Audience::remote);
  CHECK(ranking[2].audience() == Audience::local);
  CHECK(Popularity{.remote_reads = 85, .local_reads = 15}.audience() == Audience::global);
  CHECK(Popularity{.remote_reads = 86, .local_reads = 14}.audience() == Audience::remote);
  CHECK(Popularity{.remote_reads = 15, .local_reads = 85}.audience() == Audience::global);
  CHECK(Popularity{.remote_reads = 14, .local_reads = 86}.audience() == Audience::local);
}

TEST_CASE("lambda is recovered from popularity that falls off exponentially") {
  std::vector<Popularity> ranking(2000);
  for (std::size_t i = 0; i < ranking.size(); ++i) {
    ranking[i] = {.bytes = 10'000, .remote_reads = static_cast<std::uint64_t>(1e9 * std::exp(-6.247e-7 * 10'000 * i))};
  }
  CHECK(fit_lambda(ranking).lambda * 1e7 == Approx(6.247).epsilon(1e-3));
  CHECK(fit_lambda(ranking).worst_error < 1e-3);
  // One document: its mean position is 50, and the model leaves exp(-2) of the traffic past its end.
  const Fit single = fit_lambda(std::vector<Popularity>{{.bytes = 100, .remote_reads = 3}});
  CHECK(single.lambda == Approx(0.02));
  CHECK(single.worst_error == Approx(0.135335));
  CHECK(fit_lambda({}).lambda == 0);
}

TEST_CASE("storage is filled past a document that does not fit") {
  const auto taken = fill_storage(std::vector<Popularity>{{0, 60}, {1, 50}, {2, 40}, {3, 1}}, 100);
  REQUIRE(taken.size() == 2);
  CHECK(taken[1].document == 2);
}

void check_split(const std::vector<SiteDemand>& sites, std::uint64_t storage, const std::vector<double>& expected) {
  const std::vector<std::uint64_t> shares = split_storage(sites, storage);
  CHECK(std::accumulate(shares.begin(), shares.end(), std::uint64_t{0}) == storage);
  for (std::size_t i = 0; i < sites.size(); ++i) {
    CHECK(std::abs(shares.at(i) - expected[i]) < 2);
  }
}

// The expected shares come from the closed form: c = (sum ln(lambda R) / lambda - B) / sum 1 / lambda.
TEST_CASE("storage is split by the paper's optimum, within each site's bounds") {
  std::vector<SiteDemand> sites{{100, 1e-6}, {300, 2e-6}, {50, 5e-7}};
  check_split(sites, 10'000'000, {3'393'345, 2'592'552, 4'014'102});
  check_split(sites, 2'000'000, {736'080, 1'263'920, 0});
  check_split(sites, 0, {0, 0, 0});
  sites[1].bytes = 1'000'000;
  check_split(sites, 10'000'000, {3'924'196, 1'000'000, 5'075'804});
  CHECK(split_storage(std::vector<SiteDemand>{{1, 1e-3, 70}, {0, 0, 0}}, 1000) == std::vector<std::uint64_t>{70, 0});
}

TEST_CASE("the paper's two examples of shielding come out") {
  const SiteDemand site{1, 6.247e-7};
  CHECK(storage_to_shield(std::vector(10, site), 0.9 * 10) / 1e6 == Approx(36.86).epsilon(1e-4));
  CHECK(site.shielding(split_storage(std::vector(100, site), 500'000'000).at(0)) == Approx(0.956).epsilon(1e-3));
}

//  0 - 1 - 2 - 3
//          + - 4
TEST_CASE("gateways go first where branches meet, and only where they save more than filling them costs") {
  const Topology fork = must(
      Topology::make({{"0", "a"}, {"1", "b"}, {"2", "c"}, {"3", "d"}, {"4", "e"}}, {{0, 1}, {1, 2}, {2, 3}, {2, 4}}));
  const std::vector<NodeTraffic> traffic{{}, {}, {}, {100, 10}, {80, 10}};
  const std::vector<GatewayStep> steps = choose_gateways(fork, 0, traffic, 30, 5);
  REQUIRE(steps.size() == 3);
  CHECK(steps[0].byte_hops == 3 * 200);
  CHECK(steps[1].node == 2);
  CHECK(steps[1].byte_hops == 1 * 180 + 3 * 20 + 2 * 30);
  CHECK(steps[2].node == 3);
  CHECK(steps[2].byte_hops == 1 * 80 + 3 * 20 + 5 * 30);
  CHECK(choose_gateways(fork, 0, traffic, 30, 1).size() == 2);
}

}  // namespace
}  // namespace khazana::tools::edge::demand
