#include "kserver/core/requests/write_order.h"

#include <utility>
#include <vector>

#include "schema/path.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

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

WriteOrder::Slot::Slot(WriteOrder& order, Regions& regions, std::string_view path) : order_(order), regions_(regions) {
  move_to(path);
}

void WriteOrder::Slot::move_to(std::string_view path) {
  FifoLock& queue = path.empty() ? order_.common_ : order_.by_name_[std::string(path)];
  FifoLock::Slot next = queue.enqueue(regions_.context().scheduler);
  leave();
  place_.emplace(std::move(next));
  path_ = path;
}

void WriteOrder::Slot::leave() {
  place_.reset();
  if (const auto queue = order_.by_name_.find(path_); queue != order_.by_name_.end() && queue->second.empty()) {
    order_.by_name_.erase(queue);
  }
  path_.clear();
}

Task<> WriteOrder::Slot::wait(const Target& target, Deadline& deadline) {
  if (place_->reached().is_set() && order_.by_name_.empty()) {
    co_return {};
  }
  const std::string path = queue_key(target);
  const Task<Found> looking_ahead = look_up(regions_, target, Purpose::write, deadline);
  co_await place_->wait();
  if (!order_.by_name_.empty() && !order_.by_name_.begin()->first.starts_with(path.substr(0, path.find('/') + 1))) {
    rare_path<"write order: a write waited for names with another start">();
    co_await wait_for_names_below("");
  }
  for (std::size_t end = path.find('/'); end != std::string::npos; end = path.find('/', end + 1)) {
    if (const std::string_view above = std::string_view(path).substr(0, end + 1); order_.by_name_.contains(above)) {
      rare_path<"write order: a write waited for a name on its path">();
      move_to(above);
      co_await place_->wait();
    }
  }
  if (order_.first_below(path) != nullptr) {
    rare_path<"write order: a write waited for the names below it">();
    if (path_ != path) {
      move_to(path);
    }
    co_await wait_for_names_below(path);
  }
  co_return co_await resume().attempt();
}

Task<> WriteOrder::Slot::wait_for_all() {
  if (place_->reached().is_set() && order_.by_name_.empty()) {
    co_return {};
  }
  co_await place_->wait();
  co_await wait_for_names_below("");
  co_return co_await resume().attempt();
}

/// It always waits in the topmost queue, so two writes that wait here never keep each other's queue in existence.
Task<> WriteOrder::Slot::wait_for_names_below(std::string path) {
  while (const std::string* below = order_.first_below(path)) {
    const Slot behind(order_, regions_, *below);
    co_await behind.place_->wait();
  }
  co_return {};
}

/// One event can release thousands of writes, each of which releases the next.
Task<> WriteOrder::Slot::resume() {
  co_await regions_.context().turn.yield();
  co_return order_.closed_ ? not_written(ErrorCode::unavailable, Reason::connection_lost, "its connection broke")
                           : Status();
}

Task<> WriteOrder::Slot::narrow(const Target& target, const Found& found) {
  require(place_ && found.object.empty(), "a write narrows its place to the name of a region");
  // A directory's KID does not show which of the earlier changes are to names in it.
  if (is_only_a_kid(target) && found.copy && found.copy->log.metadata().kind == RegionKind::directory) {
    if (path_.empty()) {
      co_await wait_for_names_below("");
    }
    co_return {};
  }
  const std::string path = queue_key(target, found.names.empty() ? 0 : found.names.size() - 1);
  if (path.size() > path_.size()) {
    move_to(path);
    co_await place_->wait();
  }
  co_return {};
}

}  // namespace khazana::core
