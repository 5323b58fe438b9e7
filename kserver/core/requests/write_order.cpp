#include "kserver/core/requests/write_order.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "schema/path.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// A write that takes longer shrinks the window. A removal's entry is marked for about a third of its time, which must
/// stay well below the time for which EntrySweeper leaves marks alone.
constexpr Duration kSlowWrite = std::chrono::seconds(4);

bool is_only_a_kid(const Target& target) { return !target.start.empty() && target.path.empty(); }

/// The start and the names of `target`, without the last `dropped` names. A bad path has no names: its lookup fails.
std::string queue_key(const Target& target, std::size_t dropped = 0) {
  std::string key = (is_only_a_kid(target) ? "/" : "") + khazana::to_string(target.start) + '/';
  const std::vector<std::string> names = split_path(target.path).value_or(std::vector<std::string>());
  for (std::size_t i = 0; i + dropped < names.size(); ++i) {
    key.append(names[i]).push_back('/');
  }
  return key;
}

}  // namespace

const std::string* WriteOrder::first_below(std::string_view path) const {
  const auto next = by_name_.upper_bound(path);
  return next != by_name_.end() && next->first.starts_with(path) ? &next->first : nullptr;
}

WriteOrder::QueueSlot::QueueSlot(WriteOrder& order, Scheduler& scheduler, std::string_view path)
    : order_(order), scheduler_(scheduler) {
  move_to(path);
}

void WriteOrder::QueueSlot::move_to(std::string_view path) {
  FifoLock& queue = path.empty() ? order_.common_ : order_.by_name_[std::string(path)];
  FifoLock::Slot next = queue.enqueue(scheduler_);
  leave();
  slot_.emplace(std::move(next));
  path_ = path;
}

void WriteOrder::QueueSlot::leave() {
  slot_.reset();
  if (const auto queue = order_.by_name_.find(path_); queue != order_.by_name_.end() && queue->second.empty()) {
    order_.by_name_.erase(queue);
  }
  path_.clear();
}

WriteOrder::Slot::Slot(WriteOrder& order, Regions& regions, Deadline& deadline)
    : order_(order),
      regions_(regions),
      context_(regions.context()),
      deadline_(deadline),
      before_window_(order.before_window_.enqueue(context_.scheduler)),
      queued_(order, context_.scheduler, "") {}

bool WriteOrder::Slot::enter_if_alone() {
  // After a close, it may be alone only because an earlier write has failed, whose retry is still to come.
  const bool is_alone = !order_.closed_ && queued_.slot().reached().is_set() && order_.by_name_.empty();
  if (is_alone) {
    enter_window();
  }
  return is_alone;
}

/// Writes enter in order, so one that is in the window never waits for one that is not.
Task<> WriteOrder::Slot::wait_for_window() {
  co_await before_window_.wait();
  while (order_.in_window_ >= order_.window_) {
    const Future<bool> left = order_.one_has_left_.emplace(context_.scheduler);
    co_await left.until(Time::max());
  }
  enter_window();
  co_return {};
}

void WriteOrder::Slot::enter_window() {
  before_window_.leave();
  ++order_.in_window_;
  extend_deadline();
  const Time now = context_.now();
  slow_after_ = now + std::min(kSlowWrite, (deadline_.at() - now) / 2);
}

void WriteOrder::Slot::extend_deadline() {
  if (order_.last_progress_) {
    deadline_.extend_if_near(*order_.last_progress_);
  }
}

void WriteOrder::Slot::leave() {
  before_window_.leave();
  queued_.leave();
  const std::optional<Time> slow_after = std::exchange(slow_after_, std::nullopt);
  if (!slow_after) {
    return;
  }
  --order_.in_window_;
  const Time now = context_.now();
  if (now < deadline_.at()) {
    order_.last_progress_ = now;
  }
  if (now > *slow_after) {
    order_.window_ = std::max(order_.window_ - 1, kSmallestWindow);
  } else if (!order_.before_window_.empty()) {
    order_.window_ = std::min(order_.window_ + 1, kLargestWindow);
  }
  if (const std::optional<Future<bool>> waiting = std::exchange(order_.one_has_left_, std::nullopt)) {
    waiting->set(true);
  }
}

Task<> WriteOrder::Slot::wait(const Target& target) {
  if (enter_if_alone()) {
    co_return {};
  }
  co_await wait_for_window();
  const std::string path = queue_key(target);
  const Task<Found> looking_ahead = look_up(regions_, target, Purpose::write, deadline_);
  co_await queued_.slot().wait();
  if (!order_.by_name_.empty() && !order_.by_name_.begin()->first.starts_with(path.substr(0, path.find('/') + 1))) {
    rare_path<"write order: a write waited for names with another start">();
    co_await wait_for_names_below("");
  }
  for (std::size_t end = path.find('/'); end != std::string::npos; end = path.find('/', end + 1)) {
    if (const std::string_view above = std::string_view(path).substr(0, end + 1); order_.by_name_.contains(above)) {
      rare_path<"write order: a write waited for a name on its path">();
      queued_.move_to(above);
      co_await queued_.slot().wait();
    }
  }
  if (order_.first_below(path) != nullptr) {
    rare_path<"write order: a write waited for the names below it">();
    if (queued_.path() != path) {
      queued_.move_to(path);
    }
    co_await wait_for_names_below(path);
  }
  co_return co_await resume().attempt();
}

Task<> WriteOrder::Slot::wait_for_all() {
  if (enter_if_alone()) {
    co_return {};
  }
  co_await wait_for_window();
  co_await queued_.slot().wait();
  co_await wait_for_names_below("");
  co_return co_await resume().attempt();
}

/// It always waits in the topmost queue, so two writes that wait here never keep each other's queue in existence.
Task<> WriteOrder::Slot::wait_for_names_below(std::string path) {
  while (const std::string* below = order_.first_below(path)) {
    const QueueSlot behind(order_, context_.scheduler, *below);
    co_await behind.slot().wait();
  }
  co_return {};
}

/// One event can release thousands of writes, each of which releases the next.
Task<> WriteOrder::Slot::resume() {
  co_await context_.turn.yield();
  extend_deadline();
  co_return order_.closed_ ? not_written(ErrorCode::unavailable, Reason::connection_lost, "its connection broke")
                           : Status();
}

Task<> WriteOrder::Slot::narrow(const Target& target, const Found& found) {
  require(slow_after_ && found.object.empty(), "a write narrows its place to the name of a region");
  // A directory's KID does not show which of the earlier changes are to names in it.
  if (is_only_a_kid(target) && found.copy && found.copy->log.metadata().kind == RegionKind::directory) {
    if (queued_.path().empty()) {
      co_await wait_for_names_below("");
    }
    co_return {};
  }
  const std::string path = queue_key(target, found.names.empty() ? 0 : found.names.size() - 1);
  if (path.size() > queued_.path().size()) {
    queued_.move_to(path);
    co_await queued_.slot().wait();
  }
  co_return {};
}

}  // namespace khazana::core
