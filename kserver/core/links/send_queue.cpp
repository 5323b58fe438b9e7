#include "kserver/core/links/send_queue.h"

#include <algorithm>
#include <variant>

#include "khazana/limits.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// The longest flow that may exceed the window.
constexpr std::uint64_t kExpressBytes = 4 << 10;
/// A region may always queue this much. It covers the wait for the disk on a link whose window has yet to grow.
constexpr std::uint64_t kLeastFlowBytes = 32 << 10;
constexpr std::uint64_t kSharesOfBacklog = 16;
constexpr std::size_t kWokenAtOnce = 64;

template <class... Kinds>
bool is_one_of(const Message& message) {
  const auto* for_region = std::get_if<peer::RegionMessage>(&message);
  return for_region != nullptr && (std::holds_alternative<Kinds>(for_region->body) || ...);
}

/// Null unless `message` is a RegionMessage of this kind.
template <class Kind, class AnyMessage>
auto* body_of(AnyMessage& message) {
  auto* for_region = std::get_if<peer::RegionMessage>(&message);
  return for_region != nullptr ? std::get_if<Kind>(&for_region->body) : nullptr;
}

/// Whether a child that has yet to receive it may be less fresh than its route.
bool is_news(const Message& message) {
  const auto* leave = body_of<peer::Leave>(message);
  return is_one_of<peer::CommitBatch, peer::Behind, peer::Position, peer::PolicyMessage>(message) ||
         (leave != nullptr && !leave->as_child);
}

}  // namespace

SendQueue::Class SendQueue::class_of(const Message& message) {
  if (const auto* join = body_of<peer::Join>(message)) {
    return join->idle ? Class::idle : Class::awaited;
  }
  if (const auto* locate = body_of<peer::Locate>(message)) {
    return locate->idle ? Class::idle : Class::awaited;
  }
  // The answer to a search is expedited if the question was.
  if (is_one_of<peer::Accept, peer::Decline, peer::Located, peer::TermAnnouncement, peer::Receipt, peer::ReadCounts>(
          message)) {
    return Class::idle;
  }
  const bool is_awaited = !std::holds_alternative<peer::RegionMessage>(message) ||
                          is_one_of<peer::RpcRequest, peer::RpcReply, peer::PolicyMessage>(message);
  return is_awaited ? Class::awaited : Class::normal;
}

void SendQueue::add(Message message, Lane lane, ServerId revokes) {
  const auto* for_region = std::get_if<peer::RegionMessage>(&message);
  const Key key{for_region != nullptr ? for_region->kid : Kid{}, lane};
  // One change of path revokes in thousands of regions at once, and no request waits for that.
  const Class urgency = revokes != ServerId::none ? Class::normal : class_of(message);
  const std::uint64_t bytes = frame_bytes(message);
  const bool is_request = is_one_of<peer::RpcRequest>(message);
  const auto [at, is_new] = flows_.try_emplace(key);
  Flow& flow = at->second;
  flow.urgency = is_new || urgency == Class::awaited ? urgency : flow.urgency;
  resize(flow, flow.bytes + bytes);
  held_bytes_ += is_request ? 0 : bytes;
  unsynced_.push_back({key, std::move(message), ++last_serial_, bytes, context_.now(), revokes, is_request});
}

void SendQueue::expedite(Kid kid) {
  if (const auto found = flows_.find({kid, Lane::control}); found != flows_.end()) {
    found->second.urgency = Class::awaited;
    enlist(found->first, found->second);
  }
}

void SendQueue::abandon(Kid kid, std::uint64_t rpc_id) {
  const auto found = flows_.find({kid, Lane::control});
  if (found == flows_.end()) {
    return;
  }
  const auto entry = std::ranges::find_if(found->second.entries, [&](const Entry& each) {
    const auto* request = body_of<peer::RpcRequest>(each.message);
    return request != nullptr && request->id == rpc_id;
  });
  if (entry != found->second.entries.end() && std::exchange(entry->is_request, false)) {
    rare_path<"links: a request was abandoned before it left">();
    held_bytes_ += entry->bytes;
  }
}

std::uint64_t SendQueue::window_bytes() const {
  return std::min(window_.bytes(), context_.options.tuning.link_window_bytes);
}

std::uint64_t SendQueue::most_flow_bytes() const {
  return std::min(std::max(2 * window_bytes(), kLeastFlowBytes), context_.options.tuning.link_backlog_bytes);
}

bool SendQueue::has_room(Kid kid) {
  if (const auto found = flows_.find({kid, Lane::control});
      found != flows_.end() && found->second.bytes >= most_flow_bytes()) {
    rare_path<"links: a region waited for its messages to leave">();
    found->second.wakes_copy = true;
    return false;
  }
  if (is_crowded()) {
    rare_path<"links: a region waited for other regions' messages to leave">();
    waiting_.insert(kid);
    return false;
  }
  return true;
}

void SendQueue::resize(Flow& flow, std::uint64_t bytes) {
  const std::uint64_t share = std::max(context_.options.tuning.link_backlog_bytes / kSharesOfBacklog, kExpressBytes);
  backlog_bytes_ = backlog_bytes_ - std::min(flow.bytes, share) + std::min(bytes, share);
  flow.bytes = bytes;
}

void SendQueue::enlist(const Key& key, Flow& flow) {
  const Class which = flow.urgency == Class::awaited && flow.bytes <= kExpressBytes ? Class::express : flow.urgency;
  if (!flow.entries.empty() && flow.listed != which) {
    delist(flow);
    flow.listed = which;
    flow.place = flows_in(which).insert(flows_in(which).end(), key);
  }
}

void SendQueue::delist(Flow& flow) {
  if (const std::optional<Class> which = std::exchange(flow.listed, std::nullopt)) {
    flows_in(*which).erase(flow.place);
  }
}

void SendQueue::review(const Key& key, Flow& flow) {
  if (flow.wakes_copy && flow.bytes <= most_flow_bytes() / 2) {
    flow.wakes_copy = false;
    context_.unsettled.insert(key.first);
  }
  // The tail of a backlog must not use up the overdraft, which is for requests that arrive beside it.
  if (flow.listed == Class::awaited && flow.bytes <= kExpressBytes) {
    flow.urgency = Class::normal;
  }
  delist(flow);
  if (flow.bytes == 0) {
    flows_.erase(key);
  } else {
    enlist(key, flow);
  }
}

void SendQueue::on_durable(std::uint64_t serial) {
  while (!unsynced_.empty() && unsynced_.front().serial <= serial) {
    const Entry& entry = unsynced_.front();
    if (is_news(entry.message)) {
      news_.insert(news_.end(), entry.serial);
    }
    if (entry.revokes != ServerId::none) {
      ++revocations_[entry.revokes];
    }
    Flow& flow = flows_.at(entry.key);
    flow.entries.splice(flow.entries.end(), unsynced_, unsynced_.begin());
    enlist(entry.key, flow);
  }
}

void SendQueue::remove_first(Flow& flow) {
  const auto entry = flow.entries.begin();
  news_.erase(entry->serial);
  if (entry->revokes != ServerId::none && --revocations_.at(entry->revokes) == 0) {
    revocations_.erase(entry->revokes);
  }
  held_bytes_ -= entry->is_request ? 0 : entry->bytes;
  resize(flow, flow.bytes - entry->bytes);
  flow.entries.erase(entry);
}

std::optional<SendQueue::Class> SendQueue::next_class() {
  if (is_paced_ && in_flight_bytes() >= window_bytes()) {
    const std::uint64_t overdraft = std::min(std::max(kExpressBytes, window_bytes() / 4), window_bytes());
    const bool may_overdraw = !flows_in(Class::express).empty() && overdrawn_bytes_ < overdraft;
    return may_overdraw ? std::optional(Class::express) : std::nullopt;
  }
  overdrawn_bytes_ = 0;
  for (std::size_t step = 1; step <= kServedClasses; ++step) {
    if (const std::size_t index = (last_class_ + step) % kServedClasses; !classes_.at(index).empty()) {
      last_class_ = index;
      return static_cast<Class>(index);
    }
  }
  return std::nullopt;
}

void SendQueue::release() {
  const std::uint64_t before = sent_bytes_;
  const std::uint64_t mark_every = std::min(window_.chunk_bytes(), window_bytes() / 2);
  while (const std::optional<Class> which = next_class()) {
    if (sent_bytes_ - std::max(marked_bytes_, before) >= mark_every) {
      listener_.send_echo(mark(sent_bytes_ - before, false));
    }
    serve(*which);
  }
  is_full_ = std::any_of(classes_.begin(), classes_.begin() + kServedClasses,
                         [](const std::list<Key>& each) { return !each.empty(); });
  if (sent_bytes_ - marked_bytes_ >= (is_full_ ? 1 : mark_every)) {
    listener_.send_echo(mark(sent_bytes_ - before, true));
  }
  wake_some();
}

void SendQueue::serve(Class which) {
  const Key key = flows_in(which).front();
  Flow& flow = flows_.at(key);
  const bool overdraws = in_flight_bytes() >= window_bytes();
  const std::uint64_t quantum = std::min(std::max(window_.chunk_bytes(), which == Class::express ? kExpressBytes : 0),
                                         context_.options.tuning.fragment_bytes);
  const std::uint64_t before = sent_bytes_;
  if (!send_next(flow, quantum)) {
    delist(flow);
    flow.listed = Class::stalled;
    flow.place = flows_in(Class::stalled).insert(flows_in(Class::stalled).end(), key);
    return;
  }
  while (!flow.entries.empty() && flow.frame.empty() && sent_bytes_ - before + flow.entries.front().bytes <= quantum) {
    send_next(flow, quantum);
  }
  overdrawn_bytes_ += overdraws ? sent_bytes_ - before : 0;
  if (!flow.frame.empty() || (is_full_ && which == Class::awaited)) {
    listener_.on_progress(key.first);
  }
  review(key, flow);
}

bool SendQueue::send_next(Flow& flow, std::uint64_t most_bytes) {
  Entry& entry = flow.entries.front();
  if (flow.frame.empty()) {
    // The driver reports a message that fits in no frame.
    const bool goes_whole = entry.bytes <= most_bytes || !may_fragment_ || entry.bytes > limits::kFrameBytes;
    if (!goes_whole && partly_sent_bytes_ + entry.bytes > kMostPartlySentBytes) {
      return false;
    }
    // A child counts a batch's age from its last Ping that has been answered.
    if (auto* batch = body_of<peer::CommitBatch>(entry.message); batch != nullptr && overtaken_at_ > entry.added) {
      batch->age += overtaken_at_ - entry.added;
    }
    if (goes_whole) {
      sent_bytes_ += entry.bytes;
      context_.driver.send(connection_, std::move(entry.message), Lane::control);
      remove_first(flow);
      return true;
    }
    rare_path<"links: a message went in fragments">();
    require(append_frame(std::exchange(entry.message, {}), flow.frame).has_value(),
            "a measured message fits its frame");
    partly_sent_bytes_ += entry.bytes;
  }
  peer::Fragment fragment{entry.key.first, entry.serial, flow.frame.substr(flow.frame_sent_bytes, most_bytes)};
  flow.frame_sent_bytes += fragment.bytes.size();
  sent_bytes_ += fragment.bytes.size();
  context_.driver.send(connection_, std::move(fragment), Lane::control);
  if (flow.frame_sent_bytes == flow.frame.size()) {
    Bytes().swap(flow.frame);
    flow.frame_sent_bytes = 0;
    partly_sent_bytes_ -= entry.bytes;
    remove_first(flow);
    while (!flows_in(Class::stalled).empty()) {
      const Key key = flows_in(Class::stalled).front();
      enlist(key, flows_.at(key));
    }
  }
  return true;
}

SendQueue::Mark SendQueue::mark(std::uint64_t burst_bytes, bool ends_burst) {
  marked_bytes_ = sent_bytes_;
  return {sent_bytes_, in_flight_bytes(), burst_bytes, ends_burst, is_full_};
}

void SendQueue::on_acknowledged(const Mark& mark, Duration round_trip, Duration idle) {
  require(acknowledged_bytes_ <= mark.sent_bytes && mark.sent_bytes <= sent_bytes_, "echoes return in order");
  acknowledged_bytes_ = mark.sent_bytes;
  // An Echo from the middle of a burst met a queue that the window had not yet filled, which says little of its size.
  if (mark.ends_burst && idle > Duration::zero()) {
    // A link that has become slower can be flooded by much less than the old window.
    const bool flooded =
        mark.in_flight_bytes >= kLeastFlowBytes && round_trip > idle + window_.allowed_queueing(idle) * 4;
    window_.adjust(round_trip, idle, mark.in_flight_bytes, mark.full || flooded);
    window_.leap(mark.burst_bytes, round_trip, idle);
  }
}

bool SendQueue::may_have_delayed(const Mark& mark) const {
  return mark.in_flight_bytes >= kExpressBytes / 2 && !window_.is_smallest();
}

void SendQueue::wake_some() {
  for (std::size_t woken = 0; woken < kWokenAtOnce && has_copies_to_wake(); ++woken) {
    const auto next = waiting_.upper_bound(last_woken_);
    last_woken_ = waiting_.extract(next != waiting_.end() ? next : waiting_.begin()).value();
    context_.unsettled.insert(last_woken_);
  }
}

}  // namespace khazana::core
