#include "tests/sim/workload/follower.h"

#include <fmt/format.h>

#include "tests/sim/coverage.h"
#include "tests/sim/subscriber.h"

namespace khazana::sim {
namespace {

/// Adds `batch` to what the follower has got, and makes `request` ask for what comes after it.
void record_batch(World& world, const RegionHistory& region, Follower& follower, const reply::Records& batch,
                  request::Follow& request) {
  check<"followers: only a cursor without epochs starts again, after a fork, and is told">(
      world, !batch.restarted || (batch.rewritten && follower.has_dropped_epochs && region.fork),
      [&] { return fmt::format("{}: {} was sent back to the first record", region.path, follower.client); });
  if (batch.restarted) {
    follower.records.clear();
    follower.skipped = 0;
  }
  for (const reply::Record& record : batch.records) {
    const std::optional<Cells> cells = to_cells(record.bytes, region.cell_bytes);
    if (check<"followers: each record is one that was appended">(world, cells && cells->size() == 1, [&] {
          return fmt::format("{}: {} got a record that nobody appended", region.path, follower.client);
        })) {
      follower.records.push_back(cells->front());
    }
  }
  follower.skipped += batch.skipped;
  request.cursor = batch.next;
  request.cut_off = batch.cut_off;
}

}  // namespace

Task<> follow(World& world, Client& client, RegionHistory& region, bool may_skip, const bool& stop) {
  Follower& follower = region.followers.emplace_back(Follower{client.name, world.random().percent(40)});
  request::Follow request{.target = {region.kid}, .last = kEnd, .committed_only = follower.committed_only};
  if (may_skip && follower.committed_only && world.random().percent(50)) {
    request.skip = world.random().below(40);
    co_await world.sleep(world.random().between(0s, 15s));
  }
  client.timeout = 5s;
  // Most use the library's own subscription while they can. The loop below then asks for whatever is left.
  if (world.random().percent(75)) {
    Subscriber subscriber(world, client, request);
    while (!stop) {
      const Result<std::optional<reply::Records>> batch = co_await subscriber.next(1s).attempt();
      if (!batch) {
        break;
      }
      if (*batch) {
        record_batch(world, region, follower, **batch, request);
      }
    }
  }
  const bool is_of_first_release = world.random().percent(50);
  for (bool done = false; !done;) {
    if (is_of_first_release && request.cursor) {
      request.cursor = Cursor{request.cursor->version, request.cursor->offset, request.cursor->seen};
      follower.has_dropped_epochs = true;
    }
    request.wait = !stop;
    const Result<reply::Records> batch = co_await client.ask<reply::Records>(request).attempt();
    if (!batch) {
      done = stop && region.explains(batch.error());
      follower.error = done ? std::optional(batch.error()) : std::nullopt;
      co_await world.sleep(300ms);
      continue;
    }
    record_batch(world, region, follower, *batch, request);
    done = !request.wait && !batch->more;
  }
  co_return {};
}

}  // namespace khazana::sim
