#include "kserver/core/runtime/outbox.h"

#include <algorithm>
#include <utility>

#include "schema/require.h"

namespace khazana::core {

void Outbox::send(ConnectionId connection, schema::Message message, Lane lane, std::uint64_t bulk_bytes) {
  turn_.charge(2 + bulk_bytes / Turn::kBytesPerUnit);
  waiting_.push_back({connection, std::move(message), lane, bulk_bytes});
  if (bulk_bytes > 0) {
    held_bytes_[connection] += bulk_bytes;
  }
}

void Outbox::time_last(Histogram& latency, schema::Time since) {
  require(!waiting_.empty(), "the message to be timed is still queued");
  waiting_.back().timing = {&latency, since};
}

void Outbox::close(ConnectionId connection) { waiting_.push_back({.connection = connection}); }

void Outbox::end_turn(BatchNumber batch) {
  require(batch >= sealed_, "later messages never depend on an earlier batch");
  sealed_ = batch;
  for (auto each = waiting_.rbegin(); each != waiting_.rend() && !each->after; ++each) {
    each->after = batch;
  }
  release();
}

void Outbox::on_durable(BatchNumber batch) {
  durable_ = std::max(durable_, batch);
  release();
}

void Outbox::release() {
  for (; !waiting_.empty() && waiting_.front().after && *waiting_.front().after <= durable_; waiting_.pop_front()) {
    Waiting& next = waiting_.front();
    if (next.bulk_bytes > 0 && (held_bytes_[next.connection] -= next.bulk_bytes) == 0) {
      held_bytes_.erase(next.connection);
    }
    if (const auto& [latency, since] = next.timing; latency != nullptr) {
      latency->add(driver_.now() - since);
    }
    if (next.send) {
      next.send();
    } else if (next.message) {
      driver_.send(next.connection, std::move(*next.message), next.lane);
    } else {
      driver_.close(next.connection);
    }
  }
}

std::uint64_t Outbox::held_bytes(ConnectionId connection) const {
  const auto found = held_bytes_.find(connection);
  return found == held_bytes_.end() ? 0 : found->second;
}

}  // namespace khazana::core
