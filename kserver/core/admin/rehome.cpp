#include "kserver/core/admin/rehome.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>
#include <vector>

#include "kserver/core/region/regions.h"
#include "kserver/core/runtime/on_exit.h"

namespace khazana::core {
namespace {

/// For a server to be dialled and to answer, or for a transfer to move.
constexpr Duration kAnswerTime = std::chrono::seconds(3);
constexpr Duration kRehomePoll = std::chrono::milliseconds(50);

/// The later reign first, and within one, the later history.
auto newness_of(const peer::Located& copy) {
  return std::tuple(copy.reign, copy.version.epoch, copy.version.number, kEnd - copy.missing_bytes);
}

/// Where the entry that led to the region says that it is.
std::optional<Place> place_of(const Found& found) {
  for (const Link& link : found.entry ? found.entry->links : std::vector<Link>()) {
    if (link.kid == found.copy->kid) {
      return Place{found.directory->kid, found.names.front(), link.serial};
    }
  }
  return std::nullopt;
}

class Rehoming {
 public:
  Rehoming(const Found& found, Deadline& deadline)
      : copy_(*found.copy),
        context_(copy_.context),
        ledger_(copy_.ledger),
        deadline_(deadline),
        place_(place_of(found)) {}

  Task<reply::Rehomed> run(bool force, bool dry_run) {
    report_.old_home = report_.source = context_.peers.name_of(ledger_.head().home);
    bool reachable = true;
    if (force) {
      reachable = co_await home_answers(dry_run ? kAnswerTime : std::max(kAnswerTime, longest_lease()));
    }
    if (!reachable) {
      co_await poll_copies();
    }
    report_.forced = !reachable && !copy_.is_home();
    if (reachable || copy_.is_home()) {
      report_.starts_from = ledger_.version();
    }
    if (!dry_run && !copy_.is_home()) {
      Task<> moving = reachable ? inherit() : take_over();
      co_await std::move(moving);
      report_.moved = true;
    }
    if (copy_.is_home()) {
      report_.missing_bytes = ledger_.missing_bytes();
    }
    report_.version = ledger_.version();
    co_return std::move(report_);
  }

 private:
  [[nodiscard]] Duration longest_lease() const {
    return copy_.attributes().lease + policies::drift_allowance(copy_.attributes().lease);
  }

  /// Waits a little, or until something happens to the copy. The client goes on waiting.
  Task<> pause_until(Time end) {
    const Future<bool> changed = copy_.changed.next();
    co_await changed.until(std::min(end, context_.now() + kRehomePoll));
    deadline_.extend_if_near(context_.now());
    co_return {};
  }

  /// Gives false once the home has been silent for `silence`.
  Task<bool> home_answers(Duration silence) {
    const Time asked = context_.now();
    const ServerId home = ledger_.head().heir != ServerId::none ? ledger_.head().heir : ledger_.greatest_reign().home;
    const bool may_be_there = copy_.links.find(home) != nullptr || !copy_.tree.cut_off_since();
    gone_since_ = copy_.regions.vigils().since(home, asked);
    for (const Time end = (may_be_there ? asked : gone_since_) + silence; copy_.freshness.as_of() < asked;) {
      if (context_.now() >= end) {
        co_return false;
      }
      copy_.refresher.seek(asked);
      std::ignore = copy_.regions.vigils().since(home, context_.now());
      co_await pause_until(end);
    }
    copy_.regions.vigils().end(home);
    co_return true;
  }

  /// Asks `servers` about their copies. Those without a link have until `dial_until` to get one.
  Task<> locate(std::vector<ServerId> servers, Time dial_until) {
    copy_.succession.forget_located();
    std::set<ServerId> asked;
    for (const Time end = context_.now() + kAnswerTime; context_.now() < end;) {
      std::erase_if(servers, [&](ServerId server) {
        copy_.links.dial(server);
        const bool linked = copy_.links.find(server) != nullptr;
        if (linked && asked.insert(server).second) {
          copy_.send(server, peer::Locate{});
        }
        return copy_.succession.located().contains(server) || (!linked && context_.now() >= dial_until);
      });
      if (servers.empty()) {
        break;
      }
      co_await pause_until(end);
    }
    co_return {};
  }

  /// Finds the newest copy in reach.
  Task<> poll_copies() {
    std::vector<ServerId> servers;
    for (const auto& [server, info] : context_.peers.all()) {
      servers.push_back(server);
    }
    co_await locate(servers, gone_since_ + kAnswerTime);
    newest_ = copy_.tree.located_by(ServerId::none, false);
    source_ = context_.self();
    for (const ServerId server : servers) {
      const auto answer = copy_.succession.located().find(server);
      if (answer == copy_.succession.located().end()) {
        report_.unreachable.push_back(context_.peers.name_of(server));
      } else if (answer->second.has_copy) {
        has_other_copies_ = true;
        if (newness_of(answer->second) > newness_of(newest_)) {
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

  /// It gives up if the newest copy lacks bytes that this one must have in order to go on. Nothing is lost by that:
  /// what the newest holds past the fork is kept.
  Task<> catch_up() {
    copy_.refresher.add_listener();
    const OnExit unlisten([&] { copy_.refresher.remove_listener(context_.now()); });
    const Time began = context_.now();
    for (bool joined = false; !ledger_.contains(newest_.version) && !copy_.is_home();) {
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
      copy_.inbox.urge(newest_.version.number);
      co_await pause_until(end);
    }
    co_return {};
  }

  Task<> take_over() {
    co_await catch_up();
    if (context_.identity.retired) {
      co_return refused_as_retired();
    }
    if (copy_.is_home()) {
      co_return {};
    }
    report_.starts_from = ledger_.version();
    copy_.succession.take_over(newest_.reign, place_);
    context_.driver.log(LogLevel::info, fmt::format("kid:{} was taken over from {}", to_string(copy_.kid),
                                                    printable(report_.old_home)));
    // The other copies come, and are asked for what is missing.
    for (const Time began = context_.now(); has_other_copies_ && copy_.is_home() && ledger_.missing_bytes() > 0;) {
      const Time end = std::max(began, copy_.last_progress()) + kAnswerTime;
      if (context_.now() >= end) {
        break;
      }
      co_await pause_until(end);
    }
    co_return {};
  }

  /// The bytes come first, while the home still works.
  Task<> ask_to_be_heir() {
    co_await copy_.check_present();
    co_await copy_.refresher.refresh(context_.now(), deadline_);
    const Status filled = co_await copy_.pins.fill(kAhead, deadline_).attempt();
    if (!filled && filled.error().code == ErrorCode::unavailable) {
      co_return filled;
    }
    Update update = copy_.writes.new_update();
    update.head = HeadEdit{.heir = context_.self()};
    co_await copy_.writes.write(std::move(update), deadline_);
    co_return {};
  }

  Task<> inherit() {
    copy_.succession.set_wanted(true);
    const OnExit unwant([&] { copy_.succession.set_wanted(false); });
    const ServerId former = ledger_.head().home;
    if (ledger_.head().heir != context_.self()) {
      co_await ask_to_be_heir();
    }
    while (copy_.succession.is_heir() || (copy_.is_home() && copy_.succession.awaits_conflicts())) {
      const Future<bool> changed = copy_.changed.next();
      const Result<bool> in_time = co_await copy_.wait_for(changed, deadline_, true).attempt();
      if (!in_time) {
        co_return fail(ErrorCode::unknown, fmt::format("the move has begun, and ends when {} can be reached again",
                                                       printable(report_.old_home)));
      }
    }
    if (!ledger_.is_keeper()) {
      co_return fail(ErrorCode::conflict, "another server was made its home at the same time");
    }
    co_await see_off(former);
    co_return {};
  }

  /// So that the former home can be stopped or retired as soon as this returns.
  Task<> see_off(ServerId former) {
    const Reign reign = reign_of(ledger_.head());
    for (const Time end = context_.now() + kAnswerTime; context_.now() < end;) {
      co_await locate(std::vector(1, former), end);
      const auto answer = copy_.succession.located().find(former);
      if (answer == copy_.succession.located().end() || !answer->second.has_copy || answer->second.reign >= reign) {
        break;
      }
      co_await pause_until(end);
    }
    co_return {};
  }

  Copy& copy_;
  Context& context_;
  Ledger& ledger_;
  Deadline& deadline_;
  std::optional<Place> place_;
  reply::Rehomed report_;
  Time gone_since_;
  ServerId source_ = ServerId::none;
  peer::Located newest_;
  bool has_other_copies_ = false;
};

}  // namespace

Task<reply::Rehomed> rehome(const Found& found, bool force, bool dry_run, Deadline& deadline) {
  Copy& copy = *found.copy;
  // A removed region needs a home only for updates that came late.
  if (copy.tentative.empty()) {
    co_await copy.check_present();
  }
  const Turnstile::Turn turn = copy.succession.line_up();
  co_await copy.wait_for(turn.reached(), deadline, true);
  const OnExit forget([&] { copy.succession.forget_located(); });
  Rehoming rehoming(found, deadline);
  co_return co_await rehoming.run(force, dry_run).attempt();
}

}  // namespace khazana::core
