#include "tests/sim/slow_link_scenario.h"

#include <fmt/format.h>

#include <algorithm>
#include <list>
#include <string>
#include <vector>

#include "schema/path.h"
#include "tests/sim/cluster.h"
#include "tests/sim/coverage.h"
#include "tests/sim/writes.h"

namespace khazana::sim {
namespace {

constexpr std::uint64_t kSeedsPerSlowLink = 5;
/// About how long each backlog occupies the link.
constexpr std::uint64_t kBacklogSeconds = 8;
/// About what one more object adds to a commit.
constexpr std::uint64_t kBytesPerObject = 200;

struct SlowLink {
  std::uint64_t bytes_per_second = 0;
  Duration round_trip{};
};

/// The home, a relay and a spare server are at one site. The edge and a leaf are at another, behind the slow link.
class SlowLinkScenario {
 public:
  SlowLinkScenario(std::uint64_t seed, bool traced)
      : cluster_(seed, traced),
        world_(cluster_.world),
        random_(world_.random()),
        link_(random_.one_of<SlowLink>({{8000, 600ms}, {8000, 600ms}, {32'000, 300ms}})) {}

  Verdict run() {
    for (const char* name : {"home", "relay", "spare", "edge", "leaf"}) {
      cluster_.add_host(name, 1ms);
    }
    for (const std::size_t near : {kHome, kRelay, kSpare}) {
      for (const std::size_t far : {kEdge, kLeaf}) {
        Wire& wire = cluster_.network.wire(near, far);
        wire = {.delay = link_.round_trip / 2, .bytes_per_second = link_.bytes_per_second, .one_queue = true};
        cluster_.network.wire(far, near) = wire;
      }
    }
    const Status done = cluster_.start_all() ? world_.finish(work()) : fail(ErrorCode::failed, "no cluster started");
    check<"pacing: every request over a slow link succeeds">(world_, done.has_value(),
                                                             [&] { return done.error().message; });
    return {.violation = world_.violation(), .digest = world_.digest(), .messages = cluster_.network.messages_sent};
  }

 private:
  static constexpr std::size_t kHome = 0;
  static constexpr std::size_t kRelay = 1;
  static constexpr std::size_t kSpare = 2;
  static constexpr std::size_t kEdge = 3;
  static constexpr std::size_t kLeaf = 4;

  static Target at(const std::string& path) { return parse_target(path).value(); }
  [[nodiscard]] std::uint64_t backlog_bytes() const { return link_.bytes_per_second * kBacklogSeconds; }

  template <class Answer>
  Task<Answer> ask(std::size_t host, Request::Body request) {
    return clients_[host]->ask<Answer>(std::move(request));
  }
  Task<reply::Stat> create(const std::string& path, RegionKind kind, std::string_view settings) {
    return ask<reply::Stat>(kHome, request::Create{at(path), {kind, settings_of(settings)}});
  }
  Task<reply::Attributes> configure(std::size_t host, const std::string& path, std::string_view settings) {
    return ask<reply::Attributes>(host, request::Configure{at(path), true, settings_of(settings)});
  }
  Task<reply::Written> put(std::size_t host, const std::string& path, Bytes content) {
    return ask<reply::Written>(host, put_replacing(at(path), std::move(content), Creation{}));
  }
  Task<reply::Data> get(std::size_t host, const std::string& path) {
    return ask<reply::Data>(host, request::Get{at(path), 0, 1});
  }
  Task<reply::Done> sync(std::size_t host, const std::string& path) {
    return ask<reply::Done>(host, request::Sync{at(path)});
  }

  Task<Duration> time_small_write(Client& client) {
    const Time began = world_.now();
    const request::Put small = put_replacing(at("/small"), "y");
    co_await client.ask<reply::Written>(small);
    co_return world_.now() - began;
  }

  Task<> work() {
    for (const Host& host : cluster_.hosts) {
      clients_.push_back(&cluster_.add_client(host));
    }
    co_await put(kHome, "/small", "x");
    co_await get(kEdge, "/small");
    co_await world_.sleep(5s);
    Client& writer = cluster_.add_client(cluster_.hosts[kEdge]);
    co_await time_small_write(writer);
    const Duration alone = co_await time_small_write(writer);
    const std::uint64_t closes = cluster_.network.wire(kEdge, kHome).closes;

    const auto backlog = random_.one_of({&SlowLinkScenario::append_tentatively, &SlowLinkScenario::submit_many_edits,
                                         &SlowLinkScenario::push_many_regions, &SlowLinkScenario::push_large_commits,
                                         &SlowLinkScenario::push_large_commits});
    Task<> sending = (this->*backlog)();
    while (!sending.done()) {
      const Duration beside = co_await time_small_write(writer);
      check<"pacing: a small write beside a backlog takes at most 3 times as long">(world_, beside <= alone * 3, [&] {
        return fmt::format("it took {}, and {} alone", format_duration(beside), format_duration(alone));
      });
      co_await world_.sleep(random_.between(1ms, 1s));
    }
    co_await std::move(sending);
    check_link(kHome, kEdge, closes);
    co_return {};
  }

  void check_link(std::size_t a, std::size_t b, std::uint64_t closes_before) {
    const Wire& back = cluster_.network.wire(b, a);
    const Duration wait = std::max(cluster_.network.wire(a, b).longest_heartbeat_wait, back.longest_heartbeat_wait);
    check<"pacing: no heartbeat waits long behind a backlog">(
        world_, wait <= link_.round_trip * 3, [&] { return fmt::format("one waited {}", format_duration(wait)); });
    check<"pacing: a slow link stays up">(world_, back.closes == closes_before, [] { return "it was closed"; });
  }

  Task<> append_tentatively() {
    count_fault<"backlog: tentative updates">();
    co_await create("/log", RegionKind::file, "policy=append");
    const std::uint64_t record_bytes = random_.one_of({1000U, 4000U, 30'000U});
    const request::Put append = put_appending(at("/log"), Bytes(record_bytes, 'x'));
    std::uint64_t written = 0;
    for (; written < backlog_bytes(); written += record_bytes) {
      co_await ask<reply::Written>(kEdge, append);
    }
    co_await sync(kEdge, "/log");
    const reply::Data log = co_await get(kHome, "/log");
    check<"pacing: a backlog arrives whole">(world_, log.stat.info.size == written, [&] {
      return fmt::format("the home has {} bytes of {}", log.stat.info.size, written);
    });
    co_return {};
  }

  Task<> submit_many_edits() {
    count_fault<"backlog: one large update">();
    const std::string_view policy = random_.percent(50) ? "policy=strict" : "policy=lww";
    co_await create("/bundle", RegionKind::bundle, policy);
    const request::Put many = put_many_objects(at("/bundle"), "o", backlog_bytes() / kBytesPerObject);
    co_await ask<reply::Written>(kEdge, many);
    co_await sync(kEdge, "/bundle");
    co_await get(kHome, "/bundle/" + many.edits.back().object);
    co_return {};
  }

  Task<> push_many_regions() {
    count_fault<"backlog: commits to many regions">();
    constexpr std::uint64_t kRegions = 32;
    std::vector<std::string> paths;
    while (paths.size() < kRegions) {
      paths.push_back(fmt::format("/f{}", paths.size()));
      co_await create(paths.back(), RegionKind::file, "policy=lww");
      co_await get(kEdge, paths.back());
    }
    for (const std::string& path : paths) {
      co_await put(kHome, path, Bytes(backlog_bytes() / kRegions, 'x'));
    }
    for (const std::string& path : paths) {
      co_await sync(kEdge, path);
    }
    co_return {};
  }

  /// The object "marker" counts up behind large commits, while the far site keeps reading it.
  Task<> push_large_commits() {
    count_fault<"backlog: large commits">();
    const bool is_strict = random_.percent(50);
    max_age_ = is_strict ? 0s : 2s;
    co_await create("/site", RegionKind::bundle,
                    is_strict ? "policy=strict lease=4s refresh=eager" : "policy=trip delta=2s partition=refuse");
    co_await put(kHome, "/site/marker", "0");
    const bool has_relay = random_.percent(50);
    if (has_relay) {
      co_await create("/other", RegionKind::file, "policy=lww lease=4s");
      co_await configure(kRelay, "/other", "parent=home");
      co_await configure(kEdge, "/other", "parent=relay");
      co_await configure(kRelay, "/site", "parent=home");
      co_await configure(kEdge, "/site", "parent=relay");
    }
    co_await get(kEdge, "/site/marker");
    co_await configure(kLeaf, "/site", "parent=edge");
    co_await world_.sleep(5s);
    std::list<Task<>> readers;
    readers.push_back(read_marker(kEdge));
    readers.push_back(read_marker(kLeaf));
    co_await world_.sleep(2s);

    for (const std::string marker : {"1", "2"}) {
      const request::Put many = put_many_objects(at("/site"), marker, backlog_bytes() / kBytesPerObject);
      co_await ask<reply::Written>(kHome, many);
      if (has_relay) {
        co_await configure(kRelay, "/site", "parent=spare");
        co_await world_.sleep(1s);
      }
      co_await put(kHome, "/site/marker", marker);
      marked_at_.push_back(world_.now());
    }
    for (Task<>& reader : readers) {
      co_await std::move(reader);
    }
    co_return {};
  }

  /// Until it reads the last marker.
  Task<> read_marker(std::size_t host) {
    for (std::int64_t seen = 0; seen < 2;) {
      co_await world_.sleep(random_.between(1ms, 500ms));
      const std::int64_t least =
          std::ranges::count_if(marked_at_, [&](Time marked) { return marked + max_age_ < world_.now(); });
      const reply::Data marker = co_await get(host, "/site/marker");
      seen = marker.bytes.at(0) - '0';
      check<"pacing: a heartbeat that overtakes a backlog makes no read too old">(world_, seen >= least, [&] {
        return fmt::format("{} read marker {}, long after {} was written", cluster_.hosts[host].name, seen, least);
      });
    }
    co_return {};
  }

  Cluster cluster_;
  World& world_;
  Random& random_;
  SlowLink link_;
  std::vector<Client*> clients_;  ///< One for each host.
  Duration max_age_{};
  std::vector<Time> marked_at_;  ///< When each marker after the first was acknowledged.
};

}  // namespace

Verdict run_slow_link(std::uint64_t seed, bool traced) {
  return seed % kSeedsPerSlowLink == 0 ? SlowLinkScenario(seed, traced).run() : Verdict{};
}

}  // namespace khazana::sim
