#include "tests/sim/workload/worker.h"

#include <fmt/format.h>

#include <algorithm>
#include <list>

#include "tests/sim/coverage.h"
#include "tests/sim/workload/random_settings.h"

namespace khazana::sim {
namespace {

/// Few, so that clients meet.
constexpr std::uint64_t kCells = 8;

std::vector<std::string> objects_of(const RegionHistory& region) {
  if (region.kind == RegionKind::file) {
    return {""};
  }
  return region.has_folders ? std::vector<std::string>{"x", "in/w", "in/z", "out/w", "out/z"}
                            : std::vector<std::string>{"x", "y", "in/z"};
}

Range in_bytes(Range cells, const RegionHistory& region) {
  return {cells.begin * region.cell_bytes, cells.end * region.cell_bytes};
}

/// Names are relative to `base`, which is the step's object or the whole bundle.
void add_edit(const RegionHistory& region, const Step& step, const std::string& base, std::vector<Edit>& edits,
              Bytes& data) {
  Edit edit{step.kind, base.empty() ? step.object : "", step.offset * region.cell_bytes,
            step.tags.size() * region.cell_bytes};
  edit.to = step.to;
  edit.lineage = step.lineage;
  edit.new_lineage = step.new_lineage;
  if (step.kind == EditKind::append) {
    edit.records.assign(step.tags.size(), static_cast<std::uint32_t>(region.cell_bytes));
  }
  edits.push_back(std::move(edit));
  data += to_bytes(step.tags, region.cell_bytes);
}

/// An object cannot be renamed while its home lacks some of its bytes.
bool is_rightly_refused_rename(const RegionHistory& region, const Operation& write, const Error& error) {
  return excuse<"a request after healing needs data that is lost">(
      error.reason == Reason::lost_with_home && region.home_may_lack_bytes() &&
      std::ranges::count(write.steps, EditKind::rename, &Step::kind) > 0);
}

}  // namespace

Task<> Worker::run(Time end, Duration longest_pause) {
  while (world_.now() < end) {
    client_.timeout = random_.one_of<Duration>({300ms, 2s, 2s, 8s});
    // A session that dawdles stays alive only if the library's queue sends its keep-alives.
    client_.uses_session_queue = random_.percent(50);
    co_await act(*random_.pick(regions_)).attempt();
    co_await world_.sleep(random_.between(100us, longest_pause));
  }
  co_return {};
}

Task<> Worker::read_only(Time end) {
  while (world_.now() < end) {
    client_.timeout = random_.one_of<Duration>({300ms, 300ms, 2s});
    co_await get(*random_.pick(regions_)).attempt();
    co_await world_.sleep(random_.between(100us, 700ms));
  }
  co_return {};
}

Task<> Worker::fill(RegionHistory& region) {
  std::vector<Step> steps;
  for (const std::string& object : objects_of(region)) {
    for (const std::string& name : {object, object.substr(0, 1) + "-unused", object.substr(0, 1) + "~unused"}) {
      if (!name.starts_with("out/") && std::ranges::count(steps, name, &Step::object) == 0) {
        steps.push_back({.kind = EditKind::replace, .object = name, .tags = {history_.new_tag(region)}});
      }
    }
  }
  return put(region, {region.kid}, false, std::move(steps));
}

Task<> Worker::send_bursts(Time end) {
  for (int bursts = 0; bursts < 2 && world_.now() < end; ++bursts) {
    co_await world_.sleep(random_.between(Duration::zero(), (end - world_.now()) / 2));
    client_.timeout = random_.one_of<Duration>({2s, 8s});
    RegionHistory& region = *random_.pick(regions_);
    const bool writes = random_.percent(60);
    std::list<Task<>> requests;
    for (std::uint64_t left = writes ? random_.between(40, 120) : random_.between(200, 400); left > 0; --left) {
      requests.push_back(writes ? put(region, target_of(region, ""), !requests.empty()) : get(region));
    }
    count_fault<"load: a client sent a burst">();
    for (const Task<>& each : requests) {
      co_await each.attempt();
    }
  }
  co_return {};
}

Task<> Worker::write_once(RegionHistory& region) {
  client_.timeout = 2s;
  return put(region, {region.kid}, false);
}

Task<> Worker::prove_progress(RegionHistory& region) {
  client_.timeout = 30s;
  is_healed_ = true;
  Status written;
  do {
    written = co_await put(region, target_of(region, ""), false).attempt();
  } while (!written && is_rightly_refused_rename(region, region.operations.back(), written.error()));
  co_await std::move(written);

  Status read = co_await get(region).attempt();
  // A damaged update of its own spoils reads until the copy hears what became of it.
  if (!read && read.error().reason == Reason::damaged) {
    const request::Sync sync{{region.kid}};
    co_await client_.ask<reply::Done>(sync).attempt();
    read = co_await get(region).attempt();
  }
  // The audit goes on to find out exactly which cells cannot be read.
  const bool is_right = read || (read.error().code == ErrorCode::not_found && region.kind == RegionKind::bundle) ||
                        excuse<"a request after healing needs data that is lost">(region.explains(read.error()));
  co_return is_right ? Status() : read;
}

Task<> Worker::act(RegionHistory& region) {
  if (region.has_lineages && random_.percent(25)) {
    return rewrite(region);
  }
  if (region.has_folders && random_.percent(12)) {
    return change_folder(region);
  }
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
  if (choice >= 98 && plan_.evicts) {
    return evict(region);
  }
  return choice < (plan_.steady ? 96U : 91U) ? session(region, choice >= 73) : configure(region);
}

Operation& Worker::begin(RegionHistory& region) {
  return region.operations.emplace_back(Operation{.client = client_.name,
                                                  .host = client_.machine,
                                                  .timeout = client_.timeout,
                                                  .began = world_.now(),
                                                  .must_succeed = is_healed_});
}

Task<> Worker::track(Operation& operation, Task<> work) {
  Status status = co_await work.attempt();
  operation.ended = world_.now();
  operation.error = status ? std::nullopt : std::optional(status.error());
  co_return status;
}

Target Worker::target_of(const RegionHistory& region, const std::string& object) {
  return random_.percent(50) ? Target{region.kid, object} : Target{{}, region.path + '/' + object};
}

std::string Worker::any_object(const RegionHistory& region) {
  const std::vector<std::string> objects = objects_of(region);
  return objects[random_.below(objects.size())];
}

Range Worker::any_cells(const RegionHistory& region) {
  const std::uint64_t first = random_.below(region.attributes.policy == "append" ? kCells * 8 : kCells);
  return random_.percent(30) ? Range{0, kCells * 8} : Range{first, first + random_.between(1, 3)};
}

Step Worker::any_step(RegionHistory& region, const std::string& base) {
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
    step.tags.push_back(history_.new_tag(region));
  }
  return step;
}

void Worker::note(RegionHistory& region, Operation& operation, Observation seen, const Bytes& bytes) {
  seen.cells = to_cells(bytes, region.cell_bytes);
  check<"snapshot: a read returns whole cells">(world_, seen.cells.has_value(), [&] {
    return fmt::format("{}: {} read bytes that nobody wrote", region.path, to_string(operation));
  });
  operation.observations.push_back(std::move(seen));
}

void Worker::note_end_of_reading(Operation& operation, const reply::Stat& stat) {
  operation.read_ended = world_.now();
  operation.read_version = stat.region_version;
  operation.tentative = operation.tentative || stat.tentative;
  operation.stale = stat.stale;
}

Task<> Worker::get(RegionHistory& region) {
  Operation& operation = begin(region);
  return track(operation, send_get(region, operation));
}

Task<> Worker::send_get(RegionHistory& region, Operation& operation) {
  const Observation wanted{any_object(region), any_cells(region)};
  const Range bytes = in_bytes(wanted.range, region);
  const request::Get request{target_of(region, wanted.object), bytes.begin, bytes.length()};
  const reply::Data data = co_await client_.ask<reply::Data>(request);
  note(region, operation, wanted, data.bytes);
  note_end_of_reading(operation, data.stat);
  co_return {};
}

Task<> Worker::put(RegionHistory& region, Target target, bool pipelined) {
  std::vector<Step> steps;
  do {
    steps.push_back(any_step(region, ""));
  } while (random_.percent(20));
  return put(region, std::move(target), pipelined, std::move(steps));
}

Task<> Worker::put(RegionHistory& region, Target target, bool pipelined, std::vector<Step> steps) {
  Operation& operation = begin(region);
  operation.pipelined = pipelined;
  operation.steps = std::move(steps);
  // A write to one object may name it as its target, which the server then checks.
  const Step& first = operation.steps.front();
  const bool names_object = operation.steps.size() == 1 && first.kind != EditKind::rename && random_.percent(50);
  const std::string base = names_object ? first.object : "";
  target.path += base;
  request::Put request{.target = std::move(target), .priority = random_.one_of<std::uint8_t>({0, 0, 7})};
  for (const Step& step : operation.steps) {
    add_edit(region, step, base, request.edits, request.data);
  }
  return track(operation, send_write(operation, std::move(request)));
}

Task<> Worker::rewrite(RegionHistory& region) {
  const std::uint64_t lineage = random_.next() | 1U;
  Step step{.kind = EditKind::replace, .object = any_object(region), .new_lineage = lineage};
  for (std::uint64_t left = random_.between(2, 4); left > 0; --left) {
    step.tags = Cells(1, history_.new_tag(region));
    co_await put(region, target_of(region, ""), false, std::vector<Step>(1, step));
    co_await world_.sleep(random_.between(0ms, 500ms));
    step = Step{.object = step.object, .offset = step.offset + 1, .lineage = lineage};
  }
  co_return {};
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
    operation.acknowledged_as = written->version;
  } else if (written.error().code != ErrorCode::unknown) {
    operation.outcome = Outcome::not_applied;
  }
  co_return written.map([](const reply::Written& /*written*/) {});
}

Task<> Worker::change_folder(RegionHistory& region) {
  Operation& operation = begin(region);
  const std::string from = random_.one_of({"in", "out"});
  const std::string to = from == "in" ? "out" : "in";
  const bool moves = random_.percent(50);
  for (const char* name : {"/w", "/z"}) {
    operation.steps.push_back({.kind = moves ? EditKind::rename : EditKind::remove, .object = from + name});
    operation.steps.back().to = moves ? to + name : "";
  }
  const Target folder = target_of(region, from);
  return track(operation, moves ? send_change(operation, request::Move{folder, target_of(region, to)})
                                : send_change(operation, request::Remove{folder, true}));
}

Task<> Worker::send_change(Operation& operation, Request::Body request) {
  operation.request = client_.next_request();
  // Its answer names no version, so only its commit says where it belongs in the history.
  operation.outcome = Outcome::unknown;
  const Result<reply::Done> done = co_await client_.ask<reply::Done>(std::move(request)).attempt();
  if (!done && done.error().code != ErrorCode::unknown) {
    operation.outcome = Outcome::not_applied;
  }
  co_return done.map([](reply::Done /*done*/) {});
}

Task<> Worker::list_in(RegionHistory& region, Operation& operation, SessionId session) {
  const request::List list{session, "", random_.percent(50)};
  const reply::Listing listing = co_await client_.ask<reply::Listing>(list);
  for (const std::string& object : objects_of(region)) {
    const std::string shown = list.recursive ? object : object.substr(0, object.find('/'));
    const bool is_listed = std::ranges::count(listing.objects, shown, &reply::Listed::name) > 0;
    // That a folder is listed does not say which of its objects exist.
    if (!is_listed || shown == object) {
      operation.observations.push_back({object, {}, is_listed ? std::optional(Cells()) : std::nullopt});
    }
  }
  co_return {};
}

Task<> Worker::session(RegionHistory& region, bool write) {
  Operation& operation = begin(region);
  return track(operation, run_session(region, operation, write));
}

Task<> Worker::run_session(RegionHistory& region, Operation& operation, bool write) {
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
    operation.observations.clear();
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
    const Observation wanted{base.empty() ? any_object(region) : base, any_cells(region)};
    const Range bytes = in_bytes(wanted.range, region);
    const request::Read read{session, base.empty() ? wanted.object : "", bytes.begin, bytes.length()};
    const Result<reply::Data> data = co_await client_.ask<reply::Data>(read).attempt();
    if (data) {
      note(region, operation, wanted, data->bytes);
      operation.tentative = operation.tentative || data->stat.tentative;
    } else if (data.error().code == ErrorCode::not_found) {
      operation.observations.push_back(wanted);
    } else {
      co_return fail(data.error());
    }
    // Now and then a session dawdles for longer than a lease.
    const Duration pause = random_.percent(3) ? 4s : 20ms;
    co_await world_.sleep(random_.between(0us, pause));
  }
  if (region.kind == RegionKind::bundle && base.empty() && random_.percent(12)) {
    co_await list_in(region, operation, session);
  }
  const request::Read look{session};
  const reply::Data last = co_await client_.ask<reply::Data>(look);
  note_end_of_reading(operation, last.stat);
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
  const bool of_copy = plan_.steady || random_.percent(region.changes_policy ? 50 : 80);
  const request::Configure request{
      target, of_copy, Settings(1, of_copy ? any_copy_setting(random_, plan_) : any_region_setting(random_, region))};
  co_await client_.ask<reply::Attributes>(request);
  co_return {};
}

Task<> Worker::evict(RegionHistory& region) {
  const request::Evict request{random_.percent(15) ? Target{{}, random_.one_of({"", "data"})}
                                                   : target_of(region, random_.percent(30) ? any_object(region) : "")};
  co_await client_.ask<reply::Done>(request);
  co_return {};
}

}  // namespace khazana::sim
