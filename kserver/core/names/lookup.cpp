#include "kserver/core/names/lookup.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "kserver/core/storage/entry_state.h"
#include "schema/path.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// How long a lookup waits to confirm names that it has cached.
constexpr Duration kConfirmTime = std::chrono::seconds(1);
/// A walk of this many steps never yields, so that a busy server does not delay most requests by a turn.
constexpr std::ptrdiff_t kShortWalk = 3;
/// What a step costs apart from the store, in the units of Turn.
constexpr std::uint64_t kWorkOfAStep = 2;

/// Names the directory in a timeout, so that its home and policy are not mistaken for those of the target.
Status about_directory(const Copy& directory, Status status) {
  if (!status && status.error().code == ErrorCode::unavailable) {
    const std::string& name = directory.log.metadata().place.name;
    status.error().message =
        fmt::format("directory {}: {}", in_quotes(name.empty() ? "/" : name), status.error().message);
    status.error().cause.clear();
  }
  return status;
}

/// Whether the copy has been cut off for longer than a lookup would wait.
bool is_long_cut_off(Copy& copy) {
  const std::optional<Time> cut_off = copy.cut_off_since();
  return cut_off && copy.context.now() >= *cut_off + kConfirmTime;
}

/// One pass down a path. A speculative walk uses cached names that it cannot confirm quickly, and must then be
/// validated.
class Walk {
 public:
  Walk(Regions& regions, Purpose purpose, bool speculative, Deadline& deadline)
      : regions_(regions),
        context_(regions.context()),
        deadline_(deadline),
        purpose_(purpose),
        speculative_(speculative),
        speculate_after_(brief_deadline().at()) {}

  Task<Found> run(Kid start, const std::vector<std::string>& names) {
    Found found;
    found.copy =
        co_await regions_.open(start.empty() ? context_.identity.root : start, context_.identity.root_home, deadline_);
    for (auto name = names.begin(); name != names.end(); ++name) {
      const RegionKind kind = found.copy->log.metadata().kind;
      if (kind == RegionKind::file) {
        co_return fail(ErrorCode::not_found, Reason::wrong_type,
                       fmt::format("{} is a file", in_quotes(found.copy->log.metadata().place.name)));
      }
      if (kind == RegionKind::bundle) {
        found.object.append(found.object.empty() ? "" : "/").append(*name);
        continue;
      }
      if (name - names.begin() >= kShortWalk) {
        co_await pace_walk(context_);
      }
      co_await step(found, *name);
      if (!found.copy) {
        found.names.assign(name, names.end());
        break;
      }
    }
    co_return found;
  }

  /// Returns whether what `run` found may be used, and marks it if it is stale.
  Task<bool> validate(Found& found) {
    require(speculative_, "only a speculative walk needs validating");
    if (purpose_ == Purpose::recover || unconfirmed_.empty()) {
      co_return true;
    }
    // Either end can confirm a name: its directory, or its region, whose own policy guarantees its Place.
    Duration age{};
    for (const Step& each : unconfirmed_) {
      if (each.is_next_unconfirmed) {
        age = std::max(age, context_.now() - each.directory->freshness.as_of());
      }
    }
    if (age > Duration::zero()) {
      const policies::NameUse use =
          found.copy ? found.copy->policy().judge_name(age, purpose_ != Purpose::read) : policies::NameUse::confirm;
      if (use == policies::NameUse::confirm) {
        co_return false;
      }
      rare_path<"names: a lookup used names that it could not confirm">();
      found.stale = use == policies::NameUse::stale;
    }
    if (found.copy && is_last_unconfirmed_) {
      const Scope first_page{.object = found.object, .range = {0, 1}};
      const Admitted admitted = co_await found.copy->host.open(first_page, false, deadline_);
      if (admitted.admission.stale && purpose_ != Purpose::read) {
        co_return false;
      }
      found.stale = found.stale || admitted.admission.stale;
    }
    co_return std::ranges::all_of(unconfirmed_, [](const Step& each) {
      return !each.region || each.trusted || is_named(*each.region, each.directory->kid, each.name);
    });
  }

 private:
  struct Step {
    CopyRef directory;
    std::string name;
    CopyRef region;
    bool confirmed = false;
    /// The entry records a move that its region's copy has not seen, and that copy cannot be refreshed.
    bool trusted = false;
    bool is_next_unconfirmed = false;
  };

  Task<> step(Found& found, const std::string& name) {
    Step taken{std::move(found.copy), name};
    Copy& directory = *taken.directory;
    const std::optional<Time> cut_off = directory.cut_off_since();
    if (speculative_) {
      const Time until = is_long_cut_off(directory) ? context_.now() : speculate_after_;
      const Status confirmed = co_await confirm(directory, name, until).attempt();
      taken.confirmed = confirmed.has_value();
      if (!confirmed && !cut_off) {
        context_.scheduler.spawn(confirm_for_next_time(taken.directory, name));
      }
    }
    if (speculative_ && !taken.confirmed) {
      co_await follow(found, taken);
    }
    if (!taken.region) {
      if (!taken.confirmed) {
        Status confirmed = co_await confirm(directory, name, deadline_.at()).attempt();
        co_await about_directory(directory, std::move(confirmed));
      }
      taken.confirmed = true;
      co_await follow(found, taken);
      co_await check_leftover(found, taken);
    }
    if (!directory.check_present()) {
      co_return no_such_name();
    }
    found.copy = taken.region;
    found.directory = taken.directory;
    found.names = {name};
    if (std::exchange(is_last_unconfirmed_, !taken.confirmed)) {
      unconfirmed_.back().is_next_unconfirmed = !taken.confirmed;
    }
    if (!taken.confirmed) {
      unconfirmed_.push_back(std::move(taken));
    }
    co_return {};
  }

  /// An entry can lead nowhere merely because its file was replaced during the lookup, so check that it is unchanged.
  Task<> check_leftover(Found& found, Step& taken) {
    Copy& directory = *taken.directory;
    while (!taken.region && found.entry) {
      Status confirmed = co_await confirm(directory, taken.name, deadline_.at()).attempt();
      co_await about_directory(directory, std::move(confirmed));
      if (directory.content.find(taken.name).value_or(ObjectInfo{}).version != found.entry->version) {
        co_await follow(found, taken);
        continue;
      }
      if (!is_pending(*found.entry) && !found.entry->links.empty()) {
        co_await check_contradiction(found.entry->links.front().kid, taken);
      }
      break;
    }
    co_return {};
  }

  /// An unmarked entry led nowhere. Its region's home may since have been restored to a state in which the entry is
  /// valid, so ask it.
  Task<> check_contradiction(Kid kid, Step& taken) {
    if (const CopyRef region = regions_.find(kid)) {
      Deadline brief = brief_deadline();
      co_await region->refresher.recheck(context_.now(), brief).attempt();
      taken.region = is_named(*region, taken.directory->kid, taken.name) ? region : nullptr;
    }
    if (!taken.region && (purpose_ == Purpose::read || purpose_ == Purpose::write)) {
      regions_.context().suspects.add({taken.directory->kid, taken.name});
    }
    co_return {};
  }

  /// A deadline for a check that the lookup can do without.
  [[nodiscard]] Deadline brief_deadline() const {
    return {context_.now(), std::min(kConfirmTime, (deadline_.at() - context_.now()) / 2)};
  }

  static Task<> confirm(Copy& directory, const std::string& name, Time until) {
    if (directory.log.metadata().removed) {
      co_return {};
    }
    const Scope entry{.object = name};
    Deadline deadline(directory.context.now(), {});
    deadline.abandon(until);  // So that no backlog extends it.
    const Admitted admitted = co_await directory.host.open(entry, false, deadline);
    co_return admitted.admission.stale ? fail(directory.timed_out()) : Status();
  }

  /// Finishes a confirmation in the background. Otherwise, on a link slower than kConfirmTime, every lookup would wait
  /// that long.
  static Task<> confirm_for_next_time(CopyRef directory, std::string name) {
    co_return co_await confirm(*directory, name, directory->context.now() + kConfirmTime * 10).attempt();
  }

  Task<> follow(Found& found, Step& taken) {
    const Kid directory = taken.directory->kid;
    found.entry = taken.directory->content.find(taken.name);
    const std::vector<RegionRef> links = found.entry ? found.entry->links : std::vector<RegionRef>();
    for (const RegionRef& link : links) {
      Result<CopyRef> opened = co_await regions_.open(link.kid, link.home, deadline_).attempt();
      if (!opened && opened.error().code == ErrorCode::not_found) {
        continue;
      }
      const CopyRef region = co_await std::move(opened);
      // The reference was made for a move that this copy has not seen, and that may not have committed.
      if (!region->log.metadata().removed && region->log.metadata().place.serial < link.serial) {
        Deadline hurried(context_.now(), kConfirmTime);
        const bool may_trust =
            speculative_ && (state_of(*found.entry) != EntryState::arriving || purpose_ == Purpose::recover);
        Deadline& limit = may_trust ? hurried : deadline_;
        Status fresh = co_await region->refresher.refresh(context_.now(), limit).attempt();
        if (!fresh && !may_trust) {
          co_return fresh;
        }
        taken.trusted = !fresh;
        taken.confirmed = taken.confirmed && fresh;
      }
      // This copy may not have heard that the region has left. If its home does not answer, assume that it has not.
      if (state_of(*found.entry) == EntryState::leaving && is_named(*region, directory, taken.name) &&
          !is_long_cut_off(*region)) {
        Deadline brief = brief_deadline();
        co_await region->refresher.refresh(context_.now(), brief).attempt();
      }
      if (taken.trusted || is_named(*region, directory, taken.name)) {
        taken.region = region;
        break;
      }
    }
    co_return {};
  }

  Regions& regions_;
  Context& context_;
  Deadline& deadline_;
  Purpose purpose_;
  bool speculative_;
  Time speculate_after_;
  std::vector<Step> unconfirmed_;  ///< The steps so far whose names were not confirmed.
  bool is_last_unconfirmed_ = false;
};

}  // namespace

Future<bool>::Awaiter pace_walk(Context& context) {
  context.turn.charge(kWorkOfAStep);
  return context.turn.yield();
}

bool is_named(const Copy& copy, Kid directory, const std::string& name) {
  return is_named(copy.log.metadata(), directory, name);
}

bool has_left_its_first_name(const Copy& copy) {
  return copy.log.metadata().place.serial != 1 || copy.log.metadata().removed;
}

Task<Found> look_up(Regions& regions, const Target& target, Purpose purpose, Deadline& deadline) {
  const std::vector<std::string> names = co_await split_path(target.path);
  if (regions.context().identity.root.empty()) {
    co_return fail(ErrorCode::unavailable, Reason::not_joined,
                   "this server has not yet reached the cluster that it is to join");
  }
  if (purpose != Purpose::rename) {
    Walk speculative(regions, purpose, true, deadline);
    Found found = co_await speculative.run(target.start, names);
    const bool usable = co_await speculative.validate(found);
    if (usable) {
      co_return found;
    }
  }
  Walk confirming(regions, purpose, false, deadline);
  co_return co_await confirming.run(target.start, names).attempt();
}

Task<Found> look_up_entry(Regions& regions, EntryId entry, Deadline& deadline) {
  const Target target{entry.directory, std::move(entry.name)};
  const Result<Found> found = co_await look_up(regions, target, Purpose::rename, deadline).attempt();
  co_return !found && found.error().code == ErrorCode::not_found ? Found() : found;
}

Task<Found> look_up_entry_of(const Copy& region, Deadline& deadline) {
  const EntryId entry{region.log.metadata().place.directory, region.log.metadata().place.name};
  if (entry.directory.empty()) {
    co_return Found();
  }
  co_return co_await look_up_entry(region.regions, entry, deadline).attempt();
}

Task<Found> look_up_existing(Regions& regions, const Target& target, Purpose purpose, Deadline& deadline) {
  Found found = co_await look_up(regions, target, purpose, deadline);
  if (!found.copy) {
    co_return no_such_name();
  }
  co_await found.copy->check_present();
  co_return found;
}

}  // namespace khazana::core
