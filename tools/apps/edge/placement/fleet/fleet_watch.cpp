#include "tools/apps/edge/placement/fleet/fleet_watch.h"

#include <fmt/format.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "tools/apps/edge/placement/fleet/encoding.h"

namespace khazana::tools::edge::placement {

bool FleetWatch::look() {
  if (!listing_.is_open()) {
    client_.list(directory_, Depth::children, listing_.ask());
  }
  if (const auto listing = listing_.take(steady_now() + kPace / 2)) {
    const bool is_first = !listed_;
    listed_ = about(directory_.text(), listing->and_then([&](const Listing& names) { return take_listing(names); }));
    if (!is_first) {  // `settle` returns that one.
      complaint_.note(*listed_);
    }
  }
  for (auto& [gateway, pulse] : pulses_) {
    if (!pulse.reading.is_open()) {
      client_.read(pulse.kid, 0, limits::kRecordBytes, pulse.reading.ask());
    }
  }
  const Instant deadline = steady_now() + kPace / 2;
  for (auto& [gateway, pulse] : pulses_) {
    take_report(gateway, pulse, deadline);
  }
  return std::exchange(has_changed_, false);
}

Status FleetWatch::settle() {
  const auto is_judged = [](const auto& entry) { return entry.second.is_judged; };
  for (look(); !listed_ || !std::ranges::all_of(pulses_, is_judged); look()) {
    std::this_thread::sleep_for(kPace);
  }
  // A fleet that no gateway has joined yet is empty.
  return *listed_ || listed_->error().code == ErrorCode::not_found ? Status() : *listed_;
}

Status FleetWatch::take_listing(const Listing& listing) {
  std::map<std::string, Pulse> listed;
  for (const Entry& entry : listing.entries) {
    if (entry.kind != Kind::file || !can_encode(entry.name) || listed.size() == kMostGateways) {
      continue;
    }
    const auto known = pulses_.find(entry.name);
    const bool is_known = known != pulses_.end() && known->second.kid == entry.kid;
    listed[entry.name] = is_known ? std::move(known->second) : Pulse{.kid = entry.kid, .heard_at = steady_now()};
    has_changed_ |= fleet_.try_emplace(entry.name).second;
  }
  pulses_ = std::move(listed);
  has_changed_ |= std::erase_if(fleet_, [&](const auto& entry) { return !pulses_.contains(entry.first); }) > 0;
  if (listing.entries.size() > kMostGateways) {
    return fail(
        ErrorCode::invalid,
        fmt::format("a fleet has at most {} gateways; remove the reports of those that have gone", kMostGateways));
  }
  return {};
}

void FleetWatch::take_report(const std::string& gateway, Pulse& pulse, Instant deadline) {
  const std::optional<Result<Data>> answer = pulse.reading.take(deadline);
  if (answer && (!*answer || (*answer)->bytes != pulse.bytes)) {
    const Status heard = answer->and_then([&](const Data& data) { return hear(gateway, pulse, data.bytes); });
    pulse.complaint.note(about((directory_ / gateway).text(), heard));
  }
  // Silence is counted up to when the question was put, so that a pause of this process is not taken for a death.
  const Instant asked_at = pulse.reading.asked_at();
  Sighting& sighting = fleet_.at(gateway);
  if ((answer ? asked_at - pulse.heard_at : steady_now() - asked_at) > sighting.report.patience) {
    has_changed_ |= std::exchange(sighting.is_alive, false);
    pulse.is_judged = true;
  }
}

Status FleetWatch::hear(const std::string& gateway, Pulse& pulse, const std::string& bytes) {
  const bool is_first = std::exchange(pulse.bytes, bytes).empty();
  Result<Report> report = decode_report(bytes);
  if (!report) {
    return fail(report.error());
  }
  pulse.heard_at = steady_now();
  pulse.is_judged |= !is_first || report->has_stopped;
  Sighting& sighting = fleet_.at(gateway);
  sighting = {.report = std::move(*report), .is_alive = !is_first};
  sighting.is_alive &= !sighting.report.has_stopped;
  has_changed_ = true;
  return distances_.check(sighting.report.place);
}

}  // namespace khazana::tools::edge::placement
