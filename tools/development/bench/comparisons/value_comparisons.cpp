#include "tools/development/bench/comparisons/catalogue.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/systems/stores.h"

namespace khazana::tools::bench {
namespace {

constexpr std::size_t kManyClients = 64;
/// Few, because each costs round trips to warm.
constexpr std::size_t kRemoteKeys = 8;

std::size_t local_keys(Size size) { return by_size(size, 1024, 128); }

auto writes_against(Daemon (*start)(), Connect (*peer_at)(Port), std::size_t clients) {
  return [=](Size size) {
    const Sites sites(1);
    make_bundle(sites);
    const Daemon peer = start();
    const auto trial = [&](const Connect& store) { return overwrites(size, store, clients, local_keys(size)); };
    return interleave(usual_pairs(size), trial(bundle_at(sites, 0)), trial(peer_at(peer.port())));
  };
}

auto reads_against_redis(std::size_t clients) {
  return [=](Size size) {
    const Sites sites(1);
    make_bundle(sites);
    const Daemon redis = start_redis();
    const auto trial = [&](const Connect& store) {
      return cached_reads(size, store, store, clients, local_keys(size));
    };
    return interleave(usual_pairs(size), trial(bundle_at(sites, 0)), trial(redis_at(redis.port())));
  };
}

/// `etcd` is at the home's site, and the reader's site reaches it at `remote`.
Runs remote_reads(Size size, Port etcd, Port remote) {
  const Sites sites(2);
  make_bundle(sites);
  return interleave(usual_pairs(size), cached_reads(size, bundle_at(sites, 0), bundle_at(sites, 1), 1, kRemoteKeys),
                    cached_reads(size, etcd_at(etcd), etcd_at(remote), 1, kRemoteKeys));
}

Runs remote_reads_against_etcd(Size size) {
  const Daemon etcd = start_etcd();
  Relay link(kFarAway);
  return remote_reads(size, etcd.port(), link.route_to(etcd.port()));
}

Runs remote_reads_against_proxy(Size size) {
  const Daemon etcd = start_etcd();
  Relay link(kFarAway);
  const Daemon proxy = start_leasing_proxy(link.route_to(etcd.port()));
  return remote_reads(size, etcd.port(), proxy.port());
}

}  // namespace

std::vector<Comparison> value_comparisons() {
  return {{.name = "write-1",
           .work = "durable 256 B writes, 1 client",
           .peer = "Redis",
           .program = "redis-server",
           .measure = writes_against(start_redis, redis_at, 1)},
          {.name = "write-64",
           .work = "durable 256 B writes, 64 clients",
           .peer = "Redis",
           .program = "redis-server",
           .target = 2,
           .measure = writes_against(start_redis, redis_at, kManyClients)},
          {.name = "write-64-etcd",
           .work = "durable 256 B writes, 64 clients",
           .peer = "etcd",
           .program = "etcd",
           .target = 5,
           .measure = writes_against(start_etcd, etcd_at, kManyClients)},
          {.name = "read-1",
           .work = "cached strict 256 B reads, 1 client",
           .peer = "Redis",
           .program = "redis-server",
           .measure = reads_against_redis(1)},
          {.name = "read-64",
           .work = "cached strict 256 B reads, 64 clients",
           .peer = "Redis",
           .program = "redis-server",
           .measure = reads_against_redis(kManyClients)},
          {.name = "remote-read",
           .work = "repeated strict reads, 80 ms from the home",
           .peer = "etcd",
           .program = "etcd",
           .target = 100,
           .measure = remote_reads_against_etcd},
          {.name = "remote-read-leased",
           .work = "repeated strict reads, 80 ms from the home",
           .peer = "etcd's leasing proxy",
           .program = "etcd",
           .note = "The proxy is linearizable only if all writers use leasing too.",
           .measure = remote_reads_against_proxy}};
}

}  // namespace khazana::tools::bench
