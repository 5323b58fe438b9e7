#include "tools/apps/edge/placement/fleet/encoding.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include "tools/shared/cli/json.h"

namespace khazana::tools::edge::placement {
namespace {

constexpr int kFormat = 1;
constexpr std::array<std::string_view, 6> kStateNames{"starting", "serving", "stale", "failed", "draining", "drained"};

void expect(bool holds, const char* message) {
  if (!holds) {
    throw std::invalid_argument(message);
  }
}

Json as_json(const ReplicaReport& replica) {
  Json served = Json::object();
  for (const auto& [place, counts] : replica.served) {
    served[place] = {{"requests", counts.requests}, {"bytes", counts.bytes}};
  }
  return {{"state", to_string(replica.state)}, {"problem", replica.problem},     {"home", replica.home},
          {"size_bytes", replica.size_bytes},  {"counts_id", replica.counts_id}, {"update_bytes", replica.update_bytes},
          {"served", std::move(served)}};
}

// The stored names "patience_us" and "heir" are part of format 1, so they differ from those of the fields.
Json as_json(const Report& report) {
  Json json = {{"format", kFormat},
               {"place", report.place},
               {"server", report.server},
               {"root", report.root},
               {"addresses", Json::array()},
               {"low", report.watermarks.low},
               {"high", report.watermarks.high},
               {"ttl_s", report.ttl.count()},
               {"patience_us", report.failure_timeout.count()},
               {"uptime_us", report.uptime.count()},
               {"load", report.load},
               {"stopped", report.has_stopped},
               {"replicas", Json::object()}};
  for (const Endpoint& endpoint : report.endpoints) {
    json["addresses"].push_back(endpoint.text());
  }
  for (const auto& [application, replica] : report.replicas) {
    json["replicas"][application] = as_json(replica);
  }
  return json;
}

ReplicaReport as_replica(const Json& json) {
  const auto* state = std::ranges::find(kStateNames, json.at("state").get<std::string>());
  expect(state != kStateNames.end(), "a replica's state is unknown");
  ReplicaReport replica{.state = static_cast<ReplicaState>(state - kStateNames.begin()),
                        .problem = json.at("problem"),
                        .home = json.at("home"),
                        .size_bytes = json.at("size_bytes"),
                        .counts_id = json.at("counts_id"),
                        .update_bytes = json.at("update_bytes")};
  for (const auto& entry : json.at("served").items()) {
    replica.served[entry.key()] = {entry.value().at("requests"), entry.value().at("bytes")};
  }
  return replica;
}

Report as_report(const Json& json) {
  Report report{.place = json.at("place"),
                .server = json.at("server"),
                .root = json.at("root"),
                .watermarks = {json.at("low"), json.at("high")},
                .ttl = std::chrono::seconds(json.at("ttl_s").get<std::int32_t>()),
                .failure_timeout = Duration(json.at("patience_us").get<std::int64_t>()),
                .uptime = Duration(json.at("uptime_us").get<std::int64_t>()),
                .load = json.at("load"),
                .has_stopped = json.at("stopped")};
  for (const Json& address : json.at("addresses")) {
    const Result<Endpoint> endpoint = Endpoint::parse(address.get<std::string>());
    expect(endpoint.has_value(), "an address is not one");
    report.endpoints.push_back(*endpoint);
  }
  for (const auto& entry : json.at("replicas").items()) {
    expect(lies_within(entry.key(), report.root), "a replica lies outside its root");
    report.replicas[entry.key()] = as_replica(entry.value());
  }
  expect(!report.endpoints.empty(), "it has no address");
  expect(report.watermarks.low < report.watermarks.high, "its watermarks are out of order");
  expect(report.ttl.count() >= 0 && report.uptime.count() >= 0 && report.failure_timeout.count() > 0 &&
             report.failure_timeout <= std::chrono::days(1),
         "a time is out of range");
  return report;
}

Plan as_plan(const Json& json) {
  Plan plan;
  for (const auto& application : json.at("applications").items()) {
    Assignment& assignment = plan[application.key()];
    assignment.transfer_target = application.value().at("heir");
    for (const auto& order : application.value().at("orders").items()) {
      assignment.orders[order.key()] = {order.value().at("drains"), order.value().at("successor")};
    }
  }
  return plan;
}

template <class T>
Result<T> decode(std::string_view bytes, std::string_view kind, T (*convert)(const Json&)) {
  // Limit the nesting, because copying a JSON value recurses once for each level.
  const auto limit_depth = [](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    expect(depth < 16, "it is nested too deeply");
    return true;
  };
  try {
    const Json json = Json::parse(bytes, limit_depth);
    if (const int format = json.at("format"); format != kFormat) {
      return fail(ErrorCode::failed,
                  fmt::format("this {} is in format {}, and this kedge reads only format {}", kind, format, kFormat));
    }
    return convert(json);
  } catch (const std::exception& error) {
    return fail(ErrorCode::failed, fmt::format("it is not a {} of kedge's: {}", kind, in_quotes(error.what())));
  }
}

}  // namespace

std::string encode(const Plan& plan) {
  Json applications = Json::object();
  for (const auto& [application, assignment] : plan) {
    Json orders = Json::object();
    for (const auto& [gateway, order] : assignment.orders) {
      orders[gateway] = {{"drains", order.drains}, {"successor", order.successor}};
    }
    applications[application] = {{"orders", std::move(orders)}, {"heir", assignment.transfer_target}};
  }
  return to_line({{"format", kFormat}, {"applications", std::move(applications)}});
}

std::string encode(const Report& report) { return to_line(as_json(report)); }

std::string encode(const Event& event) {
  return to_line({{"action", event.action},
                  {"application", event.application},
                  {"gateway", event.gateway},
                  {"reason", event.reason}});
}

std::string encode(const Fleet& fleet) {
  Json json = Json::object();
  for (const auto& [name, gateway_status] : fleet) {
    json[name] = as_json(gateway_status.report);
    json[name]["alive"] = gateway_status.is_alive;
  }
  return to_line(json);
}

Result<Plan> decode_plan(std::string_view bytes) { return bytes.empty() ? Plan() : decode(bytes, "plan", as_plan); }

Result<Report> decode_report(std::string_view bytes) { return decode(bytes, "report", as_report); }

std::string to_string(ReplicaState state) { return std::string(kStateNames.at(static_cast<std::size_t>(state))); }

bool can_encode(const std::string& text) { return json_text(text) == text; }

}  // namespace khazana::tools::edge::placement
