#include "tests/sim/workload.h"

#include <fmt/format.h>

#include <list>

#include "kserver/core/runtime/on_exit.h"

namespace khazana::sim {
namespace {

/// Few, so that clients meet.
constexpr std::uint64_t kCells = 8;

Range in_bytes(Range cells, const RegionHistory& region) {
  return {cells.begin * region.cell_bytes, cells.end * region.cell_bytes};
}

/// Names are relative to `base`, which is the step's object or the whole bundle.
void add_edit(const RegionHistory& region, const Step& step, const std::string& base, std::vector<Edit>& edits,
              Bytes& data) {
  Edit edit{step.kind, base.empty() ? step.object : "", step.offset * region.cell_bytes,
            step.tags.size() * region.cell_bytes};
  edit.to = step.to;
  if (step.kind == EditKind::append) {
    edit.records.assign(step.tags.size(), static_cast<std::uint32_t>(region.cell_bytes));
  }
  edits.push_back(std::move(edit));
  data += to_bytes(step.tags, region.cell_bytes);
}

}  // namespace

Task<> Worker::run(Time end, Duration longest_pause) {
  while (world_.now() < end) {
    client_.timeout = random_.one_of<Duration>({300ms, 2s, 2s, 8s});
    co_await act(*random_.pick(regions_)).attempt();
    co_await world_.sleep(random_.between(100us, longest_pause));
  }
  co_return {};
}

Task<> Worker::prove_progress(RegionHistory& region) {
  client_.timeout = 30s;
  Status written = co_await put(region, target_of(region, ""), false).attempt();
  while (!written && region.excuses_rename(region.operations.back(), written.error())) {
    written = co_await put(region, target_of(region, ""), false).attempt();
  }
  co_await std::move(written);
  Status read = co_await get(region).attempt();
  // A damaged update of its own spoils reads until the copy hears what became of it.
  if (!read && read.error().code == ErrorCode::failed && !history_.damaged.empty()) {
    const request::Sync sync{{region.kid}};
    co_await client_.ask<reply::Done>(sync).attempt();
    read = co_await get(region).attempt();
  }
  const bool excused =
      !read && (read.error().code == ErrorCode::not_found ? region.kind == RegionKind::bundle
                                                          : region.damaged_at_home || region.excuses(read.error()));
  co_return excused ? Status() : read;
}

Task<> Worker::act(RegionHistory& region) {
  const std::uint64_t choice = random_.below(100);
  if (choice < 32) {
    return get(region);
  }
  if (choice < 57) {
    return put(region, target_of(region, ""), false);
  }
  if (choice < 62) {
    return put_several(region);
  }
  if (choice >= 98 && history_.evicts) {
    return evict(region);
  }
  return choice < (history_.steady ? 96U : 91U) ? session(region, choice >= 73) : configure(region);
}

Operation& Worker::begin(RegionHistory& region) {
  return region.operations.emplace_back(Operation{client_.name, client_.machine, false, world_.now()});
}

void Worker::end(Operation& operation) {
  operation.ended = world_.now();
  operation.after_restore = history_.restore.has_value();
}

Target Worker::target_of(const RegionHistory& region, const std::string& object) {
  return random_.percent(50) ? Target{region.kid, object} : Target{{}, region.path + '/' + object};
}

std::string Worker::any_object(const RegionHistory& region) {
  return region.kind == RegionKind::file ? "" : random_.one_of({"x", "y", "in/z"});
}

Range Worker::any_cells(const RegionHistory& region) {
  const std::uint64_t first = random_.below(region.attributes.policy == "append" ? kCells * 8 : kCells);
  return random_.percent(30) ? Range{0, kCells * 8} : Range{first, first + random_.between(1, 3)};
}

Step Worker::any_step(const RegionHistory& region, const std::string& base) {
  Step step{.object = base.empty() ? any_object(region) : base};
  const std::uint64_t choice = region.attributes.policy == "append" ? 0 : random_.below(100);
  const bool whole_bundle = region.kind == RegionKind::bundle && base.empty();
  if (choice >= 88 && whole_bundle) {
    step.to = any_object(region);
    step.kind = step.to == step.object ? EditKind::remove : EditKind::rename;
    return step;
  }
  step.kind = choice < 10   ? EditKind::append
              : choice < 25 ? EditKind::replace
              : choice < 32 ? EditKind::resize
                            : EditKind::write;
  step.offset = step.kind == EditKind::write || step.kind == EditKind::resize ? random_.below(kCells) : 0;
  const std::uint64_t most = step.kind == EditKind::replace ? kCells : 2;
  for (std::uint64_t left = step.kind == EditKind::resize ? 0 : random_.between(1, most); left > 0; --left) {
    step.tags.push_back(++history_.last_tag);
  }
  return step;
}

void Worker::note(RegionHistory& region, Operation& operation, Sighting sighting, const Bytes& bytes) {
  sighting.cells = to_cells(bytes, region.cell_bytes);
  if (!sighting.cells) {
    world_.report("snapshot", fmt::format("{}: {} read bytes that nobody wrote", region.path, to_string(operation)));
  }
  operation.sightings.push_back(std::move(sighting));
}

Task<> Worker::get(RegionHistory& region) {
  Operation& operation = begin(region);
  const core::OnExit ending([&] { end(operation); });
  const Sighting wanted{any_object(region), any_cells(region)};
  const Range bytes = in_bytes(wanted.range, region);
  const request::Get request{target_of(region, wanted.object), bytes.begin, bytes.length()};
  const reply::Data data = co_await client_.ask<reply::Data>(request);
  note(region, operation, wanted, data.bytes);
  operation.read_ended = world_.now();
  operation.snapshot = data.stat.region_version.number;
  operation.tentative = data.stat.tentative;
  operation.stale = data.stat.stale;
  co_return {};
}

Task<> Worker::put(RegionHistory& region, Target target, bool pipelined) {
  Operation& operation = begin(region);
  const core::OnExit ending([&] { end(operation); });
  operation.pipelined = pipelined;
  request::Put request{.target = std::move(target), .priority = random_.one_of<std::uint8_t>({0, 0, 7})};
  do {
    add_edit(region, operation.steps.emplace_back(any_step(region, "")), "", request.edits, request.data);
  } while (random_.percent(20));
  co_return co_await send_write(operation, std::move(request)).attempt();
}

Task<> Worker::put_several(RegionHistory& region) {
  std::list<Task<>> puts;
  for (std::uint64_t left = random_.between(2, 4); left > 0; --left) {
    puts.push_back(put(region, target_of(region, ""), !puts.empty()));
  }
  for (const Task<>& each : puts) {
    co_await each.attempt();
  }
  co_return {};
}

Task<> Worker::send_write(Operation& operation, Request::Body request) {
  operation.request = client_.next_request();
  operation.outcome = Outcome::unknown;
  const Result<reply::Written> written = co_await client_.ask<reply::Written>(std::move(request)).attempt();
  if (written) {
    operation.outcome = Outcome::acknowledged;
    operation.acknowledged_as = written->version.number;
  } else if (written.error().code != ErrorCode::unknown) {
    operation.outcome = Outcome::not_applied;
  }
  co_return written.map([](const reply::Written& /*written*/) {});
}

Task<> Worker::session(RegionHistory& region, bool write) {
  Operation& operation = begin(region);
  const core::OnExit ending([&] { end(operation); });
  const std::string base = random_.percent(50) ? any_object(region) : "";
  const request::Open open{target_of(region, base), write ? OpenMode::write : OpenMode::read,
                           random_.percent(50) ? kEverything : in_bytes(any_cells(region), region)};
  const reply::Opened opened = co_await client_.ask<reply::Opened>(open);

  request::Close close{opened.session, open.target};
  Status status;
  if (opened.exists) {
    status = co_await read_in(region, operation, opened.session, base).attempt();
  }
  if (!status) {
    operation.sightings.clear();
  } else if (write && random_.percent(95)) {
    if (random_.percent(20) && (region.kind == RegionKind::file || !base.empty()) && !opened.data.stat.tentative) {
      operation.condition = {base, opened.data.stat.info.version};
      close.conditions = {{"", operation.condition->version}};
    }
    status = co_await write_in(region, operation, std::move(close), base).attempt();
  }
  if (!status || random_.percent(3)) {
    client_.disconnect();
  } else if (operation.steps.empty()) {
    const request::Abort abort{opened.session};
    co_await client_.ask<reply::Done>(abort);
  }
  co_return status;
}

Task<> Worker::read_in(RegionHistory& region, Operation& operation, SessionId session, std::string base) {
  for (std::uint64_t left = random_.between(1, 3); left > 0; --left) {
    const Sighting wanted{base.empty() ? any_object(region) : base, any_cells(region)};
    const Range bytes = in_bytes(wanted.range, region);
    const request::Read read{session, base.empty() ? wanted.object : "", bytes.begin, bytes.length()};
    const Result<reply::Data> data = co_await client_.ask<reply::Data>(read).attempt();
    if (data) {
      note(region, operation, wanted, data->bytes);
      operation.tentative = operation.tentative || data->stat.tentative;
    } else if (data.error().code == ErrorCode::not_found) {
      operation.sightings.push_back(wanted);
    } else {
      co_return fail(data.error());
    }
    // Now and then a session dawdles for longer than a lease.
    const Duration pause = random_.percent(3) ? 4s : 20ms;
    co_await world_.sleep(random_.between(0us, pause));
  }
  const request::Read look{session};
  const reply::Data last = co_await client_.ask<reply::Data>(look);
  operation.read_ended = world_.now();
  operation.snapshot = last.stat.region_version.number;
  operation.tentative = operation.tentative || last.stat.tentative;
  operation.stale = last.stat.stale;
  co_return {};
}

Task<> Worker::write_in(RegionHistory& region, Operation& operation, request::Close close, std::string base) {
  std::vector<Step> steps;
  while (random_.percent(50)) {
    request::Stage stage{close.session};
    add_edit(region, steps.emplace_back(any_step(region, base)), base, stage.edits, stage.data);
    co_await client_.ask<reply::Done>(std::move(stage));
  }
  if (steps.empty() || random_.percent(50)) {
    add_edit(region, steps.emplace_back(any_step(region, base)), base, close.edits, close.data);
  }
  operation.steps = std::move(steps);
  co_return co_await send_write(operation, std::move(close)).attempt();
}

Task<> Worker::configure(RegionHistory& region) {
  const Target target = target_of(region, "");
  if (random_.percent(30)) {
    const request::Sync sync{target};
    co_await client_.ask<reply::Done>(sync);
    co_return {};
  }
  const bool of_copy = history_.steady || random_.percent(region.fickle ? 50 : 80);
  const request::Configure request{target, of_copy,
                                   Settings(1, of_copy ? any_copy_setting() : any_region_setting(region))};
  co_await client_.ask<reply::Attributes>(request);
  co_return {};
}

Setting Worker::any_copy_setting() {
  const std::uint64_t choice = random_.below(100);
  if (choice < 15) {
    return {"pin", random_.one_of({"true", "false", "false"})};
  }
  if (choice < 40) {
    return {"parent", random_.percent(25) ? "auto" : random_.pick(history_.servers)};
  }
  if (choice < 60) {
    return random_.one_of<Setting>({{"prefetch", "off"},
                                    {"prefetch", "background"},
                                    {"prefetch", "all"},
                                    {"transfer", "push"},
                                    {"transfer", "pull"},
                                    {"reads", "aggressive"}});
  }
  return {random_.one_of({"refresh", "publish"}),
          random_.one_of({"eager", "eager", "lazy", "manual", "every:2s", "age:1s", "updates:3", "link",
                          "lazy,updates:2,age:2s"})};
}

Setting Worker::any_region_setting(const RegionHistory& region) {
  if (region.fickle && random_.percent(60)) {
    return {"policy", random_.one_of({"strict", "strict", "lww", "append", "trip", "trip"})};
  }
  if (region.fickle && random_.percent(70)) {
    return random_.one_of<Setting>({{"write", "back"},
                                    {"write", "through"},
                                    {"master", "single"},
                                    {"master", "multi"},
                                    {"delta", "300ms"},
                                    {"delta", "8s"}});
  }
  return random_.one_of<Setting>({{"lease", "1s"},
                                  {"lease", "2s"},
                                  {"lease", "4s"},
                                  {"fanout", "1"},
                                  {"fanout", "2"},
                                  {"fanout", "8"},
                                  {"partition", "refuse"},
                                  {"partition", "read-only"}});
}

Task<> Worker::evict(RegionHistory& region) {
  const request::Evict request{random_.percent(15) ? Target{{}, random_.one_of({"", "data"})}
                                                   : target_of(region, random_.percent(30) ? any_object(region) : "")};
  co_await client_.ask<reply::Done>(request);
  co_return {};
}

Task<> follow(World& world, Client& client, RegionHistory& region, const bool& stop) {
  Follower& follower = region.followers.emplace_back(Follower{client.name, world.random().percent(40)});
  request::Follow request{.target = {region.kid}, .last = kEnd, .committed_only = follower.committed_only};
  if (follower.committed_only && world.random().percent(50)) {
    request.skip = world.random().below(40);
    co_await world.sleep(world.random().between(0s, 15s));
  }
  client.timeout = 5s;
  for (bool done = false; !done;) {
    request.wait = !stop;
    const Result<reply::Records> batch = co_await client.ask<reply::Records>(request).attempt();
    if (!batch) {
      done = stop && (region.damaged_at_home || region.excuses(batch.error()));
      co_await world.sleep(300ms);
      continue;
    }
    for (const reply::Record& record : batch->records) {
      const std::optional<Cells> cells = to_cells(record.bytes, region.cell_bytes);
      if (!cells || cells->size() != 1) {
        world.report("followers", fmt::format("{}: {} got a record that nobody appended", region.path, client.name));
        co_return {};
      }
      follower.records.push_back(cells->front());
    }
    follower.skipped += batch->skipped;
    request.cursor = batch->next;
    request.cut_off = batch->cut_off;
    done = !request.wait && !batch->more;
  }
  co_return {};
}

}  // namespace khazana::sim
