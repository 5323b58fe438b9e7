#include "tools/apps/edge/placement/fleet/fleet_watch.h"

#include <fmt/format.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "tools/apps/edge/placement/fleet/encoding.h"

namespace khazana::tools::edge::placement {

bool FleetWatch::look() {
  if (!listing_.is_open()) {
    client_.list(directory_, Depth::children, listing_.start());
  }
  if (const auto listing = listing_.take(steady_now() + kPollInterval / 2)) {
    const bool is_first = !listed_;
    listed_ = about(directory_.text(), listing->and_then([&](const Listing& names) { return take_listing(names); }));
    if (!is_first) {  // `settle` returns that one.
      failure_log_.note(*listed_);
    }
  }
  for (auto& [gateway, heartbeat] : heartbeats_) {
    if (!heartbeat.reading.is_open()) {
      client_.read(heartbeat.kid, 0, limits::kRecordBytes, heartbeat.reading.start());
    }
  }
  const Instant deadline = steady_now() + kPollInterval / 2;
  for (auto& [gateway, heartbeat] : heartbeats_) {
    take_report(gateway, heartbeat, deadline);
  }
  return std::exchange(has_changed_, false);
}

Status FleetWatch::settle() {
  const auto is_judged = [](const auto& entry) { return entry.second.is_judged; };
  for (look(); !listed_ || !std::ranges::all_of(heartbeats_, is_judged); look()) {
    std::this_thread::sleep_for(kPollInterval);
  }
  // A fleet that no gateway has joined yet is empty.
  return *listed_ || listed_->error().code == ErrorCode::not_found ? Status() : *listed_;
}

Status FleetWatch::take_listing(const Listing& listing) {
  std::map<std::string, Heartbeat> listed;
  for (const Entry& entry : listing.entries) {
    if (entry.kind != Kind::file || !can_encode(entry.name) || listed.size() == kMostGateways) {
      continue;
    }
    const auto known = heartbeats_.find(entry.name);
    const bool is_known = known != heartbeats_.end() && known->second.kid == entry.kid;
    listed[entry.name] = is_known ? std::move(known->second) : Heartbeat{.kid = entry.kid, .heard_at = steady_now()};
    has_changed_ |= fleet_.try_emplace(entry.name).second;
  }
  heartbeats_ = std::move(listed);
  has_changed_ |= std::erase_if(fleet_, [&](const auto& entry) { return !heartbeats_.contains(entry.first); }) > 0;
  if (listing.entries.size() > kMostGateways) {
    return fail(
        ErrorCode::invalid,
        fmt::format("a fleet has at most {} gateways; remove the reports of those that have gone", kMostGateways));
  }
  return {};
}

void FleetWatch::take_report(const std::string& gateway, Heartbeat& heartbeat, Instant deadline) {
  const std::optional<Result<Data>> answer = heartbeat.reading.take(deadline);
  if (answer && (!*answer || (*answer)->bytes != heartbeat.bytes)) {
    const Status heard = answer->and_then([&](const Data& data) { return hear(gateway, heartbeat, data.bytes); });
    heartbeat.failure_log.note(about((directory_ / gateway).text(), heard));
  }
  // Count the silence up to when the read was sent, so that a pause of this process does not make the gateway look
  // dead.
  const Instant started_at = heartbeat.reading.started_at();
  GatewayStatus& gateway_status = fleet_.at(gateway);
  if ((answer ? started_at - heartbeat.heard_at : steady_now() - started_at) > gateway_status.report.failure_timeout) {
    has_changed_ |= std::exchange(gateway_status.is_alive, false);
    heartbeat.is_judged = true;
  }
}

Status FleetWatch::hear(const std::string& gateway, Heartbeat& heartbeat, const std::string& bytes) {
  const bool is_first = std::exchange(heartbeat.bytes, bytes).empty();
  Result<Report> report = decode_report(bytes);
  if (!report) {
    return fail(report.error());
  }
  heartbeat.heard_at = steady_now();
  heartbeat.is_judged |= !is_first || report->has_stopped;
  GatewayStatus& gateway_status = fleet_.at(gateway);
  gateway_status = {.report = std::move(*report), .is_alive = !is_first};
  gateway_status.is_alive &= !gateway_status.report.has_stopped;
  has_changed_ = true;
  return distances_.check(gateway_status.report.place);
}

}  // namespace khazana::tools::edge::placement
