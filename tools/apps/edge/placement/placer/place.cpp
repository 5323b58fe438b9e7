#include <fmt/format.h>

#include <algorithm>
#include <iterator>
#include <memory>
#include <thread>

#include "tools/apps/edge/placement/commands.h"
#include "tools/apps/edge/placement/flags.h"
#include "tools/apps/edge/placement/fleet/encoding.h"
#include "tools/apps/edge/placement/fleet/fleet_watch.h"
#include "tools/apps/edge/placement/placer/application_scanner.h"
#include "tools/apps/edge/placement/placer/rounds.h"
#include "tools/apps/edge/placement/placer/transitions.h"
#include "tools/apps/edge/placement/quitting.h"
#include "tools/shared/cli/error_cause.h"

namespace khazana::tools::edge::placement {
namespace {

struct PlaceFlags {
  std::string root;
  FleetStore store;
  TopologyFiles topology;
  Thresholds thresholds;
  Duration period = std::chrono::seconds(100);
  bool shows_status = false;
};

/// Changes the plan by one conditional write at a time, so that any number of placers may run.
class Placer {
 public:
  Placer(const Client& client, const PlaceFlags& flags, const Distances& distances)
      : client_(client),
        flags_(flags),
        rounds_(flags.thresholds, flags.period, distances),
        scanner_(client, flags.root, std::min<Duration>(flags.period, std::chrono::seconds(1))) {}

  /// Gives what it has changed.
  Result<std::vector<Event>> step(const Fleet& fleet) {
    const Result<Data> stored = client_.read(flags_.store.plan(), 0, limits::kRecordBytes);
    const Result<Plan> before = stored.and_then([](const Data& file) { return decode_plan(file.bytes); });
    if (!before) {
      return fail(before.error());
    }
    Plan plan = *before;
    std::vector<Event> events = revise(plan, fleet);
    if (plan == *before) {
      return events;
    }
    const auto written =
        client_.replace(flags_.store.plan(), encode(plan), {.conditions = {{"", stored->stat.version}}});
    const bool another_was_first = !written && lost_race(written.error());
    return another_was_first ? std::vector<Event>() : written.map([&](const Written& /*version*/) { return events; });
  }

 private:
  std::vector<Event> revise(Plan& plan, const Fleet& fleet) {
    ApplicationScanner::Contents found = scanner_.contents();
    for (const auto& [application, home] : found.homes) {
      plan.try_emplace(application);
    }
    std::vector<Event> events;
    Plan ours;
    for (auto& [application, assignment] : plan) {
      if (lies_within(application, flags_.root)) {
        std::ranges::move(revise_application(application, assignment, found, fleet), std::back_inserter(events));
        if (!assignment.orders.empty()) {
          ours[application] = assignment;
        }
      }
    }
    if (steady_now() >= next_round_) {
      next_round_ = steady_now() + flags_.period;
      std::ranges::move(rounds_.run(ours, fleet), std::back_inserter(events));
    }
    ours.merge(plan);
    plan = std::move(ours);
    std::erase_if(plan, [](const auto& entry) { return entry.second.orders.empty(); });
    return events;
  }

  /// This placer's scan may be older than another placer's, so it asks the server again before it adds or drops an
  /// application.
  std::vector<Event> revise_application(const std::string& application, Assignment& assignment,
                                        ApplicationScanner::Contents& found, const Fleet& fleet) const {
    const Assignment before = assignment;
    std::vector<Event> events = advance(application, found.homes[application], assignment, fleet);
    const bool is_added = before.orders.empty() && !assignment.orders.empty();
    const bool is_missed = found.is_listed && !found.bundles.contains(application);
    if ((is_added || is_missed) && is_removed(application)) {
      assignment = {};
      events.clear();
      for (const auto& [gateway, order] : before.orders) {
        events.push_back({"delete", application, gateway, "the application has been removed"});
      }
    }
    return events;
  }

  [[nodiscard]] bool is_removed(const std::string& application) const {
    const Result<Stat> stat = client_.stat(application);
    return !stat && stat.error().code == ErrorCode::not_found;
  }

  const Client& client_;
  const PlaceFlags& flags_;
  Rounds rounds_;
  Instant next_round_;
  ApplicationScanner scanner_;
};

std::string as_line(const Event& event) {
  return printable(fmt::format("{} {} at {}: {}", event.action, event.application, event.gateway, event.reason)) + '\n';
}

std::string as_table(const Fleet& fleet, const std::string& root) {
  std::vector<Row> rows{{"GATEWAY", "PLACE", "LOAD", "REPLICAS"}};
  for (const auto& [gateway, gateway_status] : fleet) {
    const Report& report = gateway_status.report;
    std::vector<std::string> replicas;
    for (const auto& [application, replica] : report.replicas) {
      if (lies_within(application, root)) {
        const std::string problem = replica.problem.empty() ? "" : " (" + replica.problem + ")";
        replicas.push_back(printable(fmt::format("{} {}{}", application, to_string(replica.state), problem)));
      }
    }
    const std::string load = gateway_status.is_alive ? fmt::format("{:.0f}/s", report.load)
                             : report.has_stopped    ? "stopped"
                                                     : "dead";
    const std::string held =
        gateway_status.is_alive && !replicas.empty() ? fmt::format("{}", fmt::join(replicas, ", ")) : "-";
    rows.push_back({printable(gateway), printable(report.place), load, held});
  }
  return columns(rows);
}

Status keep_placing(const Client& client, const PlaceFlags& flags, const Distances& distances, FleetWatch& watch,
                    bool json) {
  Placer placer(client, flags, distances);
  FailureLog failure_log;
  FailureLog output_failures;
  if (!json) {
    announce("ready\n");
  }
  while (true) {
    const auto events = about(flags.store.plan().text(), placer.step(watch.fleet()));
    const ErrorCode code = events ? ErrorCode::ok : events.error().code;
    if (code == ErrorCode::denied || code == ErrorCode::failed) {
      return fail(events.error());
    }
    failure_log.note(code == ErrorCode::not_found ? flags.store.prepare(client) : status_of(events));
    for (const Event& event : events.value_or(std::vector<Event>())) {
      output_failures.note(print(json ? encode(event) : as_line(event)));
    }
    std::this_thread::sleep_for(FleetWatch::kPollInterval);
    watch.look();
  }
}

Status place(const PlaceFlags& flags, const Common& common) {
  if (flags.period < FleetWatch::kPollInterval || flags.period > std::chrono::hours(24)) {
    return fail(ErrorCode::invalid, "--period must be from 100ms to 1d");
  }
  const Result<Distances> distances = Distances::read(flags.topology.nodes, flags.topology.links);
  const Result<Client> client = distances.and_then([&](const Distances&) { return Client::connect(common.client); });
  if (!client) {
    return fail(client.error());
  }
  FleetWatch watch(client->async(), flags.store, *distances);
  if (flags.shows_status) {
    return about(flags.store.path, status_of(client->stat(flags.store.reports())))
        .and_then([&] { return watch.settle(); })
        .and_then([&] { return print(common.json ? encode(watch.fleet()) : as_table(watch.fleet(), flags.root)); });
  }
  quit_on_signals();
  return flags.store.prepare(*client).and_then([&] { return watch.settle(); }).and_then([&] {
    return keep_placing(*client, flags, *distances, watch, common.json);
  });
}

}  // namespace

Command place_command() {
  const auto flags = std::make_shared<PlaceFlags>();
  Command command{
      .name = "place",
      .summary = "Create, move and delete replicas of applications as their demand moves",
      .example = "kedge place /apps --period 100s",
      .parameters = {{"PATH", "", "An application, or a directory of them", root_into(flags->root), true},
                     {"--status", "", "Only show the gateways, their load and their replicas",
                      into(flags->shows_status)},
                     flags->store.parameter(),
                     {"--period", "TIME", "How often to judge the replicas (default: 100s)", into(flags->period)}},
      .run = [flags](const Common& common) { return place(*flags, common); }};
  add_flags(command, flags->thresholds);
  add_flags(command, flags->topology);
  return command;
}

}  // namespace khazana::tools::edge::placement
