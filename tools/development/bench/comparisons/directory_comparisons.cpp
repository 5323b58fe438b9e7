#include "tools/development/bench/comparisons/catalogue.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/systems/stores.h"

namespace khazana::tools::bench {
namespace {

/// Gets the way to the directory from its own site, and from the client's.
using DirectoryWork = Trial (*)(Size, const Connect& home, const Connect& client);

Trial adds(Size size, const Connect&, const Connect& client) { return additions(size, client); }

Trial many_lookups(Size size, const Connect& home, const Connect& client) {
  return cached_reads(size, home, client, 1, by_size(size, 1000, 100));
}

/// Few, because each entry costs round trips to warm.
Trial few_lookups(Size size, const Connect& home, const Connect& client) {
  return cached_reads(size, home, client, 1, 8);
}

enum class Place { local, remote };

auto against_slapd(DirectoryWork work, Place place) {
  return [=](Size size) {
    const std::size_t site = place == Place::local ? 0 : 1;
    const Sites sites(site + 1);
    const Daemon slapd = start_slapd();
    make_suffix(slapd.port());
    Relay link(kFarAway);
    const Port port = place == Place::local ? slapd.port() : link.route_to(slapd.port());
    return interleave(usual_pairs(size), work(size, kdir_at(sites, 0), kdir_at(sites, site)),
                      work(size, slapd_at(slapd.port()), slapd_at(port)));
  };
}

}  // namespace

std::vector<Comparison> directory_comparisons() {
  return {{.name = "directory-add",
           .work = "durable adds of entries, 1 client",
           .peer = "slapd",
           .program = "slapd",
           .measure = against_slapd(adds, Place::local)},
          {.name = "directory-lookup",
           .work = "lookups among 1,000 entries, 1 client",
           .peer = "slapd",
           .program = "slapd",
           .measure = against_slapd(many_lookups, Place::local)},
          {.name = "directory-mix",
           .work = "adds and lookups of recent entries by turns, 1 client",
           .peer = "slapd",
           .program = "slapd",
           .measure = against_slapd(even_mix, Place::local)},
          {.name = "directory-remote-lookup",
           .work = "repeated lookups, 80 ms from the directory",
           .peer = "slapd",
           .program = "slapd",
           .target = 10,
           .note = "slapd has no replica at the client's site, since one would serve stale entries.",
           .measure = against_slapd(few_lookups, Place::remote)},
          {.name = "directory-remote-mix",
           .work = "the work of directory-mix, 80 ms from the directory",
           .peer = "slapd",
           .program = "slapd",
           .measure = against_slapd(even_mix, Place::remote)}};
}

}  // namespace khazana::tools::bench
