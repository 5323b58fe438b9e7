#include "tools/apps/scoreboard/watcher.h"

#include <mutex>
#include <utility>

namespace khazana::tools::scoreboard {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::seconds kPauseAfterFailure{1};
constexpr std::chrono::milliseconds kFirstRoundTrip{100};

}  // namespace

/// The latest answer of each kind, so that they take no more room when the screen is slow.
struct Watcher::Answers {
  bool changed = false;
  std::optional<Result<bool>> cut_off;
  std::optional<Status> synced;
  std::optional<Result<Data>> read;
};

/// Carries answers from the library's thread, whose callbacks may outlive the watcher.
class Watcher::Mailbox {
 public:
  template <class Change>
  void put(Change change) {
    const std::scoped_lock lock(mutex_);
    change(answers_);
    wakeup_.raise();
  }

  Answers take() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(answers_, {});
  }

  [[nodiscard]] const Wakeup& wakeup() const { return wakeup_; }

 private:
  Wakeup wakeup_;
  std::mutex mutex_;
  Answers answers_;
};

Watcher::Watcher(const Board& board, Snapshot first, Rate rate)
    : board_(board), snapshot_(std::move(first)), mailbox_(std::make_shared<Mailbox>()), failing_(snapshot_.stale) {
  set_rate(std::move(rate));
}

void Watcher::set_rate(Rate rate) {
  rate_ = std::move(rate);
  subscribe();
  if (asked_ || failing_) {
    sync_due_ = Clock::now();
  } else {
    set_timer();
  }
}

void Watcher::refresh() {
  sync_due_ = Clock::now();
  asked_ = true;
  if (cut_off_) {
    // Until the home is back, this server's copy is the best there is.
    read_due_ = answering_ = true;
  }
}

const Wakeup& Watcher::wakeup() const { return mailbox_->wakeup(); }

std::optional<Instant> Watcher::deadline() const { return cut_off_ || syncing_since_ ? std::nullopt : sync_due_; }

/// Even a watcher that counts no updates snoops, to hear of a cut and of the board's removal. That costs no traffic.
void Watcher::subscribe() {
  const SnoopOptions options{.since = snapshot_.version, .updates = rate_.updates};
  subscription_.cancel();
  subscription_ =
      board_.client().async().snoop_region(board_.path(), options, [mailbox = mailbox_](Result<Changes> batch) {
        mailbox->put([&](Answers& answers) {
          answers.changed = answers.changed || (batch && (batch->incomplete || !batch->changes.empty()));
          answers.cut_off = batch.map([](const Changes& changes) { return changes.cut_off; });
        });
      });
}

Result<bool> Watcher::advance() {
  const Answers answers = mailbox_->take();
  if (answers.cut_off) {
    if (!*answers.cut_off) {
      return fail(answers.cut_off->error());
    }
    const bool was_cut_off = std::exchange(cut_off_, **answers.cut_off);
    if (rate_.link && was_cut_off && !cut_off_) {
      sync_due_ = Clock::now();
    }
  }
  read_due_ = read_due_ || answers.changed;
  Result<bool> renewed = answers.read ? on_read(*answers.read) : false;
  if (const Status synced = answers.synced ? on_synced(*answers.synced) : Status{}; !synced) {
    return fail(synced.error());
  }
  snapshot_.stale = cut_off_ || failing_;
  start_calls();
  return renewed;
}

void Watcher::start_calls() {
  const AsyncClient& client = board_.client().async();
  if (const std::optional<Instant> due = deadline(); due && *due <= Clock::now()) {
    syncing_since_ = Clock::now();
    sync_due_.reset();
    client.sync(board_.path(), [mailbox = mailbox_](Status synced) {
      mailbox->put([&](Answers& answers) { answers.synced = std::move(synced); });
    });
  }
  if (read_due_ && !reading_) {
    read_due_ = false;
    reading_ = true;
    client.read(board_.path(), 0, kBoardBytes, [mailbox = mailbox_](Result<Data> data) {
      mailbox->put([&](Answers& answers) { answers.read = std::move(data); });
    });
  }
}

Status Watcher::on_synced(const Status& synced) {
  const auto took = std::chrono::duration_cast<Duration>(Clock::now() - *std::exchange(syncing_since_, std::nullopt));
  if (!synced) {
    return retry_if_unavailable(synced.error());
  }
  // A sync that waited for a broken link to return is no measure of that link's round trip.
  round_trip_ = std::min(took, std::max<Duration>(round_trip_ * 2, kFirstRoundTrip));
  failing_ = false;
  read_due_ = recounting_ = true;
  answering_ = answering_ || asked_;
  // A refresh that was asked for during this sync needs one of its own.
  if (!sync_due_ || *sync_due_ > Clock::now()) {
    asked_ = false;
    set_timer();
  }
  return {};
}

Result<bool> Watcher::on_read(const Result<Data>& data) {
  reading_ = false;
  if (!data) {
    return retry_if_unavailable(data.error()).map([] { return false; });
  }
  return snapshot_of(*data).map([this](Snapshot snapshot) {
    const bool is_new = snapshot.version != snapshot_.version;
    snapshot_ = std::move(snapshot);
    if (std::exchange(recounting_, false) && is_new && rate_.updates > 1 && rate_.updates != Rate::kNever) {
      subscribe();
    }
    return (!read_due_ && std::exchange(answering_, false)) || is_new;
  });
}

Status Watcher::retry_if_unavailable(const Error& error) {
  failing_ = true;
  sync_due_ = Clock::now() + kPauseAfterFailure;
  return error.code == ErrorCode::unavailable ? Status{} : fail(error);
}

void Watcher::set_timer() {
  const std::optional<Duration> interval = rate_.interval(round_trip_);
  sync_due_ = interval ? std::optional(Clock::now() + *interval) : std::nullopt;
}

}  // namespace khazana::tools::scoreboard
