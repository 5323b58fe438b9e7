#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/failures.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/apps/kctl/commands/tree_path.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/in_flight.h"

namespace khazana::tools::kctl {
namespace {

constexpr std::size_t kMovesInFlight = 256;

struct Region {
  TreePath path;
  bool may_hold_regions = false;
  bool is_wanted = true;
};

std::string describe_loss(const Rehomed& plan) {
  std::vector<std::string> absent;
  absent.reserve(plan.unreachable.size());
  for (const std::string& server : plan.unreachable) {
    absent.push_back(printable(server));
  }
  std::string text = fmt::format("its home, {}, does not answer; the newest copy in reach is version {} at {}",
                                 printable(plan.old_home), to_string(plan.starts_from), printable(plan.source));
  if (plan.missing_bytes > 0) {
    text += fmt::format(", which lacks {}", rounded_size(plan.missing_bytes));
  }
  if (plan.missing_names > 0) {
    text += fmt::format("; {} of its objects would be left out, since this server never fetched their names",
                        plan.missing_names);
  }
  return absent.empty() ? text : fmt::format("{}; later updates may be at {}", text, fmt::join(absent, ", "));
}

/// Works down a tree a level at a time, for a directory whose home is gone can be listed only once it has moved.
class Rehoming {
 public:
  Rehoming(const Client& client, const Arguments& arguments, const ServerStatus& status)
      : client_(client), arguments_(arguments), here_(status.name), peers_(status.peers) {}

  Status run() {
    for (std::vector<Region> level{{{arguments_.path}, arguments_.recursive}}; !level.empty();) {
      Status done = arguments_.force || arguments_.dry_run || arguments_.old_home ? plan(level) : Status();
      if (done && !arguments_.dry_run) {
        done = move(level);
      }
      Result<std::vector<Region>> below = done.and_then([&] { return regions_in(level); });
      if (!below) {
        return result(fail(below.error()));
      }
      level = std::move(*below);
    }
    // Only now, for a server that has been retired is no peer, and may still be the home of something.
    const std::string from = arguments_.old_home.value_or(here_);
    if (moved_ == 0 && from != here_ && std::ranges::count(peers_, from, &Peer::name) == 0) {
      return fail(ErrorCode::not_found, Reason::missing,
                  fmt::format("--from: no server is named {}; kctl peers lists them", in_quotes(from)));
    }
    if (!arguments_.json && moved_ == 0 && failures_.count() == 0) {
      notify("nothing to move");
    }
    return result({});
  }

 private:
  [[nodiscard]] Status result(const Status& walked) const {
    return failures_.result(walked, "of its regions could not be moved");
  }

  template <class Handle>
  Status ask_for_each(std::vector<Region>& level, bool dry_run, Handle handle) {
    InFlight<Rehomed> calls(kMovesInFlight);
    for (Region& region : level) {
      const auto start = [&](Callback<Rehomed> done) {
        client_.async().rehome(region.path.address, {.force = arguments_.force, .dry_run = dry_run}, std::move(done));
      };
      const auto finish = [&, at = &region](const Result<Rehomed>& report) {
        return report ? handle(*at, *report) : note_failure(*at, report.error());
      };
      if (Status started = region.is_wanted ? calls.add(start, finish) : Status(); !started) {
        return started;
      }
    }
    return calls.finish();
  }

  Status plan(std::vector<Region>& level) {
    return ask_for_each(level, true, [&](Region& region, const Rehomed& plan) {
      const bool is_here = plan.old_home == here_ && !plan.forced;
      region.is_wanted = !is_here && arguments_.old_home.value_or(plan.old_home) == plan.old_home;
      if (region.is_wanted && plan.forced) {
        notify(fmt::format("{}: {}", printable(region.path.shown.text()), describe_loss(plan)));
      }
      if (region.may_hold_regions && plan.forced && (arguments_.dry_run || !region.is_wanted)) {
        notify(
            fmt::format("{}: nothing in it can be listed while it has no home", printable(region.path.shown.text())));
        region.may_hold_regions = false;
      }
      return region.is_wanted && arguments_.dry_run ? show(region, plan) : Status();
    });
  }

  Status move(std::vector<Region>& level) {
    return ask_for_each(level, false, [&](const Region& region, const Rehomed& report) {
      if (report.missing_bytes > 0) {
        notify(fmt::format("{}: {} of it cannot be read until a server that has them returns",
                           printable(region.path.shown.text()), rounded_size(report.missing_bytes)));
      }
      if (report.missing_names > 0) {
        notify(fmt::format(
            "{}: {} of its objects are left out; they come back as conflicts if a server that has them returns",
            printable(region.path.shown.text()), report.missing_names));
      }
      return report.moved ? show(region, report) : Status();
    });
  }

  Status show(const Region& region, const Rehomed& report) {
    ++moved_;
    return print(arguments_.json ? json_line(region.path.shown, report)
                                 : fmt::format("{}: {} from {} to {}\n", shown(region.path.shown.text()),
                                               report.moved ? "moved" : "would move", printable(report.old_home),
                                               printable(here_)));
  }

  /// One region that cannot be moved must not keep the rest where they are.
  Status note_failure(Region& region, const Error& error) {
    const bool is_top = region.path.shown.text() == arguments_.path;
    const bool is_gone = error.code == ErrorCode::not_found;
    if (!arguments_.recursive ||
        (is_top && (is_gone || error.code == ErrorCode::invalid || error.code == ErrorCode::denied))) {
      return fail(error);
    }
    // A directory that stays where it is can still be listed, if its home answers.
    region.may_hold_regions = region.may_hold_regions && !is_gone && error.code != ErrorCode::unavailable;
    region.is_wanted = false;
    return is_gone ? Status() : failures_.note(region.path.shown, fail(error));
  }

  Result<std::vector<Region>> regions_in(std::vector<Region>& level) {
    std::vector<Region> below;
    for (Region& region : level) {
      if (!region.may_hold_regions) {
        continue;
      }
      const Result<Listing> listing = client_.stat(region.path.address).and_then([&](const Stat& stat) {
        return stat.kind == Kind::directory ? client_.list(region.path.address) : Listing{};
      });
      if (const Status noted = listing ? Status() : note_failure(region, listing.error()); !noted) {
        return fail(noted.error());
      }
      for (const Entry& entry : listing ? listing->entries : std::vector<Entry>()) {
        below.push_back({region.path.entered(listing->stat.kid) / entry.name, entry.kind == Kind::directory});
      }
    }
    return below;
  }

  const Client& client_;
  const Arguments& arguments_;
  std::string here_;
  std::vector<Peer> peers_;
  std::uint64_t moved_ = 0;
  Failures failures_{client_};
};

}  // namespace

Status run_rehome(const Client& client, const Arguments& arguments) {
  return client.status().and_then(
      [&](const ServerStatus& status) { return Rehoming(client, arguments, status).run(); });
}

Status run_retire(const Client& client, const Arguments& arguments) {
  return client.retire(arguments.path, {.force = arguments.force});
}

}  // namespace khazana::tools::kctl
