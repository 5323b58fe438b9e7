#include "kclient/transport/name_lookup.h"

#include <fmt/core.h>

#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <system_error>
#include <utility>

#include "kclient/transport/fork.h"
#include "kclient/transport/threads.h"

namespace khazana::transport {

/// The lookups of the whole process, by address. Each of these objects holds its lock while it lives.
class NameLookup::Table {
 public:
  Table() {
    if (shared_.process.is_inherited()) {
      // Their threads and their waiters are the parent's.
      shared_.running.clear();
      shared_.process = {};
    }
  }

  void add(NameLookup& waiter, const Address& address) {
    std::erase_if(shared_.slow_answers, [now = Clock::now()](const auto& kept) { return kept.second.until <= now; });
    if (const auto kept = shared_.slow_answers.find(waiter.address_); kept != shared_.slow_answers.end()) {
      waiter.tell(kept->second.endpoints);
    } else if (const Status started = shared_.running.contains(waiter.address_) ? Status() : start(address)) {
      shared_.running[waiter.address_].insert(&waiter);
    } else {
      waiter.tell(fail(started.error()));
    }
  }

  void remove(NameLookup& waiter) {
    if (const auto lookup = shared_.running.find(waiter.address_); lookup != shared_.running.end()) {
      lookup->second.erase(&waiter);
    }
  }

 private:
  using Clock = std::chrono::steady_clock;

  struct SlowAnswer {
    Endpoints endpoints;
    Clock::time_point until;
  };
  struct Shared {
    std::mutex mutex;
    ProcessMark process;
    std::map<std::string, std::set<NameLookup*>> running;
    std::map<std::string, SlowAnswer> slow_answers;
  };

  /// Never destroyed: a lookup may end while the process exits.
  static Shared& shared() {
    static auto* const instance = new Shared;
    return *instance;
  }

  [[nodiscard]] Status start(const Address& address) const {
    if (shared_.running.size() >= kMostRunning) {
      return fail(ErrorCode::unavailable,
                  fmt::format("cannot find the host: {} other lookups have not ended", kMostRunning));
    }
    try {
      // glibc reads its settings under locks, which would stay locked in a child and hang its own lookups.
      start_without_signals([address, started = Clock::now(), delay = std::make_unique<BriefForkDelay>()]() mutable {
        const Result<Endpoints> outcome = resolve(address);
        delay.reset();
        Table().finish(to_string(address), outcome, Clock::now() - started);
      }).detach();
    } catch (const std::system_error& error) {
      return fail(ErrorCode::unavailable, fmt::format("cannot start a thread to find the host: {}", error.what()));
    }
    return {};
  }

  void finish(const std::string& address, const Result<Endpoints>& outcome, Clock::duration taken) {
    for (NameLookup* waiter : shared_.running[address]) {
      waiter->tell(outcome);
    }
    shared_.running.erase(address);
    if (outcome && taken >= kSlow) {
      shared_.slow_answers[address] = {*outcome, Clock::now() + kKeepSlowAnswer};
    }
  }

  ForkDelay delay_ = delay_forks();
  Shared& shared_ = shared();
  std::scoped_lock<std::mutex> lock_{shared_.mutex};
};

NameLookup::NameLookup(Loop& loop, const Address& address, Outcome on_outcome)
    : address_(to_string(address)), on_outcome_(std::move(on_outcome)), told_(loop, [this] { on_told(); }) {
  Table().add(*this, address);
}

NameLookup::~NameLookup() { Table().remove(*this); }

void NameLookup::tell(const Result<Endpoints>& outcome) {
  outcome_ = outcome;
  told_.notify();
}

void NameLookup::on_told() {
  std::optional<Result<Endpoints>> outcome;
  {
    const Table locked;
    outcome.swap(outcome_);
  }
  if (outcome) {
    std::exchange(on_outcome_, nullptr)(std::move(*outcome));
  }
}

}  // namespace khazana::transport
