#include "kserver/core/home/backfill.h"

#include <algorithm>
#include <list>
#include <utility>
#include <vector>

#include "kserver/core/storage/pieces.h"
#include "kserver/core/transfer/repair.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr Duration kFirstBackfillPause = std::chrono::milliseconds(250);
constexpr Duration kLongestBackfillPause = std::chrono::minutes(1);
constexpr std::size_t kObjectsBackfilledAtOnce = 16;

}  // namespace

std::optional<Time> Backfill::settle() {
  if (!copy_.is_home() || copy_.log.metadata().owed_by.empty() || copy_.log.metadata().removed) {
    pass_.reset();
    return std::nullopt;
  }
  const bool is_whole = copy_.log.missing_bytes() == 0;
  if ((pass_ && !pass_->done()) || (!is_whole && tree_.children().empty())) {
    return std::nullopt;
  }
  if (std::exchange(asked_, tree_.children()) != tree_.children()) {
    backoff_ = {};
  } else if (!is_whole && copy_.context.now() < next_pass_) {
    return next_pass_;
  }
  pass_.reset();
  pass_.emplace(make_pass());
  return std::nullopt;
}

Task<> Backfill::fill() {
  Status outcome;
  for (std::string from; from != end_of_names() && copy_.log.missing_bytes() > 0;) {
    std::vector<std::string> names;
    Listing listing = copy_.content.scan(from, kObjectsBackfilledAtOnce);
    from = std::move(listing.end);
    for (NamedObject& object : listing.objects) {
      if (!copy_.content.holds_all_of(object.name)) {
        names.push_back(std::move(object.name));
      }
    }
    co_await copy_.context.turn.yield();
    std::list<Task<>> fills;
    for (std::string& name : names) {
      fills.push_back(fill_object(std::move(name)));
    }
    for (const Task<>& each : fills) {
      const Status filled = co_await each.attempt();
      outcome = filled ? outcome : filled;
    }
  }
  co_return outcome;
}

Task<> Backfill::make_pass() {
  require(copy_.is_home(), "only the home asks its copies for bytes");
  co_await fill().attempt();
  if (copy_.log.missing_bytes() == 0) {
    // Any change to the metadata clears `owed_by`, which lets the former homes drop their bytes.
    Deadline deadline(copy_.context.now(), kBackgroundTimeout);
    Update update = writes_.new_update();
    update.head = RegionEdit{};
    const Result<Version> told = co_await writes_.write(std::move(update), deadline).attempt();
    if (!told) {
      co_await copy_.pause_after_failure();
    }
  }
  backoff_ = std::clamp(backoff_ * 2, kFirstBackfillPause, kLongestBackfillPause);
  next_pass_ = copy_.context.now() + backoff_;
  copy_.wake();
  co_return {};
}

Task<> Backfill::fill_object(std::string name) {
  for (std::uint64_t at = 0;;) {
    const SnapshotRef snapshot = copy_.content.snapshot();
    const std::optional<ObjectInfo> info = snapshot->view().find(name);
    if (!info || at >= info->size) {
      co_return {};
    }
    const Run run = snapshot->view().first_run(name, {at, info->size});
    if (run.data) {
      at = run.range.end;
      co_await copy_.context.turn.yield();
      continue;
    }
    Deadline deadline(copy_.context.now(), kBackgroundTimeout);
    const Status fetched = co_await repair_.fetch_missing(snapshot, name, run.range, deadline).attempt();
    if (is_lost_at_home(fetched)) {
      at = run.range.end;
    } else if (!fetched) {
      co_return fetched;
    }
  }
}

}  // namespace khazana::core
