#include "kserver/core/admin/rehome.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>
#include <vector>

#include "kserver/core/region/regions.h"
#include "kserver/core/runtime/on_exit.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// How long to wait for a server to be dialled and answer, or for a transfer to make progress.
constexpr Duration kAnswerTime = std::chrono::seconds(3);
constexpr Duration kRehomePoll = std::chrono::milliseconds(50);

/// Orders copies by term, then by history, then by how many bytes they hold.
auto recency_of(const peer::Located& copy) {
  return std::tuple(copy.term, copy.version.epoch, copy.version.number, kEnd - copy.missing_bytes);
}

/// The region's place according to the entry that led to it.
std::optional<Place> place_of(const Found& found) {
  for (const RegionRef& link : found.entry ? found.entry->links : std::vector<RegionRef>()) {
    if (link.kid == found.copy->kid) {
      return Place{found.directory->kid, found.names.front(), link.serial};
    }
  }
  return std::nullopt;
}

class Rehoming {
 public:
  Rehoming(const Found& found, Deadline& deadline)
      : copy_(*found.copy), context_(copy_.context), log_(copy_.log), deadline_(deadline), place_(place_of(found)) {}

  Task<reply::Rehomed> run(bool force, bool dry_run) {
    report_.old_home = report_.source = context_.peers.name_of(log_.metadata().home);
    const std::uint64_t damage_before = copy_.repair.inherited_damage();
    bool reachable = true;
    if (force) {
      reachable = co_await home_answers(dry_run ? kAnswerTime : std::max(kAnswerTime, longest_lease()));
    }
    if (!reachable) {
      co_await poll_copies();
    }
    report_.forced = !reachable && !copy_.is_home();
    if (reachable || copy_.is_home()) {
      report_.starts_from = log_.version();
    }
    if (!dry_run && !copy_.is_home()) {
      Task<> moving = reachable ? transfer() : take_over();
      co_await std::move(moving);
      report_.moved = true;
    }
    if (copy_.is_home()) {
      report_.missing_bytes = log_.missing_bytes() + copy_.repair.inherited_damage() - damage_before;
    }
    if (report_.forced && dry_run && has_whole_catalog_ == ServerId::none) {
      report_.missing_names = names_lacked();
    }
    report_.version = log_.version();
    co_return std::move(report_);
  }

 private:
  [[nodiscard]] Duration longest_lease() const {
    return copy_.attributes().lease + policies::drift_allowance(copy_.attributes().lease);
  }

  /// Waits briefly, or until something happens to the copy. It extends the request's deadline, so the client keeps
  /// waiting.
  Task<> pause_until(Time end) {
    const Future<bool> changed = copy_.changed.next();
    co_await changed.until(std::min(end, context_.now() + kRehomePoll));
    deadline_.extend_if_near(context_.now());
    co_return {};
  }

  /// Returns false once the home has been silent for `silence`.
  Task<bool> home_answers(Duration silence) {
    const Time asked = context_.now();
    const ServerId home =
        log_.metadata().transfer_target != ServerId::none ? log_.metadata().transfer_target : log_.greatest_term().home;
    const bool may_be_there = copy_.links.find(home) != nullptr || !copy_.cut_off_since();
    gone_since_ = copy_.regions.lease_waits().since(home, asked);
    for (const Time end = (may_be_there ? asked : gone_since_) + silence; copy_.freshness.as_of() < asked;) {
      if (context_.now() >= end) {
        co_return false;
      }
      copy_.refresher.seek(asked);
      std::ignore = copy_.regions.lease_waits().since(home, context_.now());
      co_await pause_until(end);
    }
    copy_.regions.lease_waits().end(home);
    co_return true;
  }

  /// Asks `servers` about their copies. Those without a link have until `dial_until` to get one.
  Task<> locate(std::vector<ServerId> servers, Time dial_until) {
    copy_.home_transfer.forget_located();
    std::set<ServerId> asked;
    for (const Time end = context_.now() + kAnswerTime; context_.now() < end;) {
      std::erase_if(servers, [&](ServerId server) {
        copy_.links.dial(server);
        const bool linked = copy_.links.find(server) != nullptr;
        if (linked && asked.insert(server).second) {
          copy_.send(server, peer::Locate{});
        }
        return copy_.home_transfer.located().contains(server) || (!linked && context_.now() >= dial_until);
      });
      if (servers.empty()) {
        break;
      }
      co_await pause_until(end);
    }
    co_return {};
  }

  /// Finds the newest copy that can be reached.
  Task<> poll_copies() {
    std::vector<ServerId> servers;
    for (const auto& [server, info] : context_.peers.all()) {
      servers.push_back(server);
    }
    co_await locate(servers, gone_since_ + kAnswerTime);
    newest_ = copy_.optimizer.describe_to(ServerId::none, false);
    source_ = context_.self();
    for (const ServerId server : servers) {
      const auto answer = copy_.home_transfer.located().find(server);
      if (answer == copy_.home_transfer.located().end()) {
        report_.unreachable.push_back(context_.peers.name_of(server));
      } else if (answer->second.has_copy) {
        has_other_copies_ = true;
        has_whole_catalog_ = answer->second.partial_catalog ? has_whole_catalog_ : server;
        if (recency_of(answer->second) > recency_of(newest_)) {
          std::tie(source_, newest_) = *answer;
        }
      }
    }
    std::ranges::sort(report_.unreachable);
    report_.source = context_.peers.name_of(source_);
    report_.starts_from = newest_.version;
    report_.missing_bytes = newest_.missing_bytes;
    co_return {};
  }

  /// Brings this copy up to the newest one. It gives up if that copy lacks bytes which this one needs in order to
  /// advance. No write is lost by that: what the newest copy holds past the fork is kept.
  Task<> catch_up() {
    copy_.refresh_schedule.add_listener();
    const OnExit unlisten([&] { copy_.refresh_schedule.remove_listener(context_.now()); });
    const Time began = context_.now();
    for (bool joined = false; !log_.contains(newest_.version) && !copy_.is_home();) {
      const Time end = std::max(began, copy_.last_progress()) + kAnswerTime;
      if (context_.now() >= end) {
        report_.source = context_.identity.name;
        break;
      }
      if (const ServerId parent = copy_.tree.parent(); parent != source_ && (parent != ServerId::none || !joined)) {
        joined = true;
        copy_.tree.leave_parent();
        copy_.search.try_first(source_, true);
      }
      copy_.await_commit(newest_.version.number);
      co_await pause_until(end);
    }
    co_return {};
  }

  /// How many objects a partial catalog lacks. It lacks at least one if the region's size is not known.
  [[nodiscard]] std::uint64_t names_lacked() const {
    const record::Progress& own = log_.progress();
    const std::uint64_t all = log_.size().value_or(RegionSize{own.objects + 1}).objects;
    return own.partial_catalog ? all - std::min(all, own.objects) : 0;
  }

  /// Fetches the names that the copy lacks, which a takeover would lose. Fails if it cannot, and another copy has them.
  Task<> complete_catalog() {
    if (log_.progress().partial_catalog && has_other_copies_) {
      if (has_whole_catalog_ != ServerId::none && copy_.tree.parent() != has_whole_catalog_) {
        copy_.tree.leave_parent();
        copy_.search.try_first(has_whole_catalog_, true);
      }
      Deadline brief(context_.now(), kAnswerTime, [&] { deadline_.extend_from(context_.now()); });
      const Task<> fetching = copy_.catalog.fetch_all(brief);
      while (!fetching.done()) {
        co_await pause_until(Time::max());
      }
    }
    co_await copy_.wait_for_merge(deadline_);
    if (names_lacked() > 0 && has_whole_catalog_ != ServerId::none) {
      co_return fail(ErrorCode::conflict, Reason::in_use,
                     fmt::format("not moved: this server lacks {} of its names; take it over at {}, which has them all",
                                 names_lacked(), printable(context_.peers.name_of(has_whole_catalog_))));
    }
    // Only a peer of the first release has no version. It would drop the objects that are left out, and keep no
    // conflict.
    for (const auto& [server, info] : context_.peers.all()) {
      if (names_lacked() > 0 && info.version.empty() && !info.retired) {
        co_return fail(ErrorCode::conflict, Reason::unsupported,
                       fmt::format("not moved: this server lacks {} of its names; first upgrade or retire {}, which "
                                   "would lose those objects",
                                   names_lacked(), printable(info.name)));
      }
    }
    report_.missing_names = names_lacked();
    co_return {};
  }

  Task<> take_over() {
    co_await catch_up();
    co_await complete_catalog();
    if (context_.identity.retired) {
      co_return refused_as_retired();
    }
    if (copy_.is_home()) {
      co_return {};
    }
    report_.starts_from = log_.version();
    co_await copy_.home_transfer.take_over(newest_.term, place_);
    context_.driver.log(LogLevel::info, fmt::format("kid:{} was taken over from {}", to_string(copy_.kid),
                                                    printable(report_.old_home)));
    // Wait while the other copies join and supply the bytes that are missing.
    for (const Time began = context_.now(); has_other_copies_ && copy_.is_home() && log_.missing_bytes() > 0;) {
      const Time end = std::max(began, copy_.last_progress()) + kAnswerTime;
      if (context_.now() >= end) {
        break;
      }
      co_await pause_until(end);
    }
    co_return {};
  }

  /// Fetches all the bytes before asking for the transfer, so that the old home keeps serving meanwhile.
  Task<> request_transfer() {
    co_await copy_.check_present();
    co_await copy_.refresher.refresh(context_.now(), deadline_);
    const Status filled = co_await copy_.pin_filler.fill(kAhead, deadline_).attempt();
    if (!filled && filled.error().code == ErrorCode::unavailable) {
      co_return filled;
    }
    Update update = copy_.writes.new_update();
    update.head = RegionEdit{.heir = context_.self()};
    co_await copy_.writes.write(std::move(update), deadline_);
    co_return {};
  }

  Task<> transfer() {
    require(!copy_.is_home(), "a home is not transferred to itself");
    copy_.home_transfer.set_requested(true);
    const OnExit withdraw([&] { copy_.home_transfer.set_requested(false); });
    const ServerId former = log_.metadata().home;
    if (log_.metadata().transfer_target != context_.self()) {
      co_await request_transfer();
    }
    while (copy_.is_transfer_target() || (copy_.is_home() && copy_.home_transfer.awaits_conflicts())) {
      const Future<bool> changed = copy_.changed.next();
      const Result<bool> in_time = co_await copy_.wait_for(changed, deadline_, true).attempt();
      if (!in_time) {
        co_return outcome_unknown(
            Reason::home_unreachable,
            fmt::format("the move has begun, and ends when {} can be reached again", printable(report_.old_home)));
      }
    }
    if (!log_.is_recorded_home()) {
      co_return fail(ErrorCode::conflict, Reason::concurrent_change,
                     "another server was made its home at the same time");
    }
    co_await await_step_down(former);
    co_return {};
  }

  /// Waits until the former home knows of the new term, so that it can be stopped or retired as soon as this returns.
  Task<> await_step_down(ServerId former) {
    const Term term = term_of(log_.metadata());
    for (const Time end = context_.now() + kAnswerTime; context_.now() < end;) {
      co_await locate(std::vector(1, former), end);
      const auto answer = copy_.home_transfer.located().find(former);
      if (answer == copy_.home_transfer.located().end() || !answer->second.has_copy || answer->second.term >= term) {
        break;
      }
      co_await pause_until(end);
    }
    co_return {};
  }

  Copy& copy_;
  Context& context_;
  CommitLog& log_;
  Deadline& deadline_;
  std::optional<Place> place_;
  reply::Rehomed report_;
  Time gone_since_;
  ServerId source_ = ServerId::none;
  peer::Located newest_;
  bool has_other_copies_ = false;
  ServerId has_whole_catalog_ = ServerId::none;  ///< Another server in reach that has every name.
};

}  // namespace

Task<reply::Rehomed> rehome(const Found& found, bool force, bool dry_run, Deadline& deadline) {
  require(found.copy && found.object.empty(), "only a whole region is rehomed");
  Copy& copy = *found.copy;
  // A removed region needs a home only if late updates are waiting for one.
  if (copy.tentative.empty()) {
    co_await copy.check_present();
  }
  const FifoLock::Slot turn = copy.home_transfer.enqueue();
  co_await copy.wait_for(turn.reached(), deadline, true);
  const OnExit forget([&] { copy.home_transfer.forget_located(); });
  Rehoming rehoming(found, deadline);
  co_return co_await rehoming.run(force, dry_run).attempt();
}

}  // namespace khazana::core
