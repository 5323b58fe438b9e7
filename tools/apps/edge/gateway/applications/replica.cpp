#include "tools/apps/edge/gateway/applications/replica.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "tools/apps/edge/gateway/bounds.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::gateway {
namespace {

constexpr Duration kLookInterval = std::chrono::seconds(1);
constexpr Duration kLongestRetryWait = std::chrono::seconds(60);

bool is_same_state(const Stat& one, const Stat& other) {
  return one.kid == other.kid && one.region_version == other.region_version && one.tentative == other.tentative;
}

/// A new home or attribute gives the bundle a new version and leaves this as it is, so nothing is restarted for it.
/// A commit changes the newest version or the count. The sum is for tentative updates, which have no version.
std::string fingerprint_of(Kid kid, const std::vector<Entry>& entries) {
  std::uint64_t sum = 0;
  for (const Entry& entry : entries) {
    sum += entry.size + entry.metadata.modified.time_since_epoch().count();
  }
  return fmt::format("{} {} {} {}", to_string(kid), to_string(newest_of(entries)), entries.size(), sum);
}

Result<Metafile> read_metafile(Session& session) {
  const Result<Data> text = session.read(kMetafileName, 0, kMetafileBytes + 1);
  return text ? parse_metafile(text->bytes) : fail(text.error());
}

bool has_metafile(const std::vector<Entry>& entries) {
  return std::ranges::any_of(entries,
                             [](const Entry& each) { return each.name == kMetafileName && each.kind == Kind::object; });
}

}  // namespace

Result<bool> is_application(const Client& client, const std::string& path) {
  const Result<Stat> metafile = client.stat(Path(path) / kMetafileName);
  if (!metafile && metafile.error().code != ErrorCode::not_found) {
    return fail(metafile.error());
  }
  return metafile && metafile->kind == Kind::object && metafile->object == kMetafileName;
}

void Replica::WakeSignal::raise() {
  const std::scoped_lock lock(mutex);
  is_raised = true;
  raised.notify_one();
}

void Replica::WakeSignal::wait() {
  std::unique_lock lock(mutex);
  raised.wait_for(lock, kLookInterval, [this] { return is_raised; });
  is_raised = false;
}

Replica::Replica(const Client& client, Application application, bool may_run_scripts)
    : client_(client),
      application_(std::move(application)),
      may_run_scripts_(may_run_scripts),
      thread_([this] { follow(); }) {}

Result<ReleaseHandle> Replica::acquire(std::optional<Duration> timeout) {
  std::unique_lock lock(mutex_);
  const auto is_settled = [this] { return handle_ || failure_ || interrupted_; };
  if (!timeout) {
    settled_.wait(lock, is_settled);
  } else if (!settled_.wait_for(lock, *timeout, is_settled)) {
    return fail(ErrorCode::unavailable, "its replica is still starting");
  }
  if (handle_) {
    return handle_;
  }
  return fail(failure_.value_or(Error{ErrorCode::unavailable, "its replica is stopping"}));
}

bool Replica::can_answer() {
  const std::scoped_lock lock(mutex_);
  return handle_ && handle_->can_answer();
}

void Replica::notice(const Stat& bundle) {
  const std::scoped_lock lock(mutex_);
  if (!is_same_state(bundle, seen_)) {
    wake_signal_->raise();
  }
}

void Replica::interrupt() {
  const std::scoped_lock lock(mutex_);
  interrupted_ = true;
  settled_.notify_all();
}

void Replica::stop() {
  interrupt();
  ended_ = true;
  wake_signal_->raise();
  std::call_once(joined_, [this] { thread_.join(); });
}

void Replica::follow() {
  while (!ended_) {
    if (!interrupted_) {
      watch_program();
      look();
    }
    stop_drained_releases();
    if (!ended_) {
      wake_signal_->wait();
    }
  }
  interrupt();
  switch_to(nullptr);
  for (stop_drained_releases(); !draining_.empty(); stop_drained_releases()) {
    wake_signal_->wait();
  }
}

void Replica::look() {
  const Result<Stat> bundle = client_.stat(application_.path);
  // With nothing to serve, a start that failed is worth another try: its cause may have been outside it.
  const bool is_retry = !current_.release && steady_now() >= retry_at_;
  const Status updated = bundle.and_then([&](const Stat& now) {
    return is_same_state(now, seen_) && !now.tentative && !is_retry ? Status() : update(is_retry);
  });
  if (updated) {
    is_out_of_reach_ = false;
  } else {
    report(updated.error());
  }
}

Status Replica::update(bool is_retry) {
  Result<Session> session = client_.open_region(application_.path, 0, 0, Mode::read);
  const auto entries = session ? session->list("", Depth::all) : fail(session.error());
  if (!entries) {
    return fail(entries.error());
  }
  const Stat bundle = session->opened().stat;
  if (bundle.kind != Kind::bundle || !has_metafile(*entries)) {
    return fail(ErrorCode::not_found,
                fmt::format("it is not an application, which is a bundle with {}", kMetafileName));
  }
  const std::string fingerprint = fingerprint_of(bundle.kid, *entries);
  Status started = fingerprint != tried_ || is_retry ? start_version(*session, *entries) : Status();
  if (!started && started.error().code == ErrorCode::not_found) {
    // What is missing is something else, such as $TMPDIR: the application itself is there.
    started.error().code = ErrorCode::failed;
  }
  if (started || started.error().code != ErrorCode::unavailable) {
    tried_ = fingerprint;
    const std::scoped_lock lock(mutex_);
    seen_ = bundle;
  }
  return started;
}

Status Replica::start_version(Session& session, const std::vector<Entry>& entries) {
  Result<Metafile> metafile = read_metafile(session);
  if (!metafile) {
    return fail(metafile.error());
  }
  if (metafile->has_scripts() && !may_run_scripts_) {
    return fail(ErrorCode::denied, "it has scripts, and this gateway was started without --run-apps");
  }
  // A key that may only read cannot pin. The replica has files of its own, and can do without.
  const Result<Attributes> pinned = client_.set_copy_attr(session.opened().stat.kid, {{"pin", "true"}});
  if (!pinned && pinned.error().code != ErrorCode::denied) {
    return fail(pinned.error());
  }
  const auto release = std::make_shared<Release>(application_, std::move(*metafile), interrupted_);
  const Status fetched = release->fetch(session, entries);
  session.abort();
  const Duration probation = current_.release ? kProbationTime : Duration();
  Status started = fetched.and_then([&] { return release->start(probation, [this] { watch_program(); }); });
  if (started && current_.release && release->is_left_empty() && !current_.release->is_left_empty()) {
    return fail(ErrorCode::failed, "init left no file to serve");
  }
  return started.map([&] {
    switch_to(release);
    say("serving version " + to_string(release->version()));
  });
}

void Replica::switch_to(std::shared_ptr<Release> release) {
  ReleaseHandle handle =
      release ? ReleaseHandle(release.get(),
                              [release, wake_signal = wake_signal_](const Release*) { wake_signal->raise(); })
              : nullptr;
  Running former = std::exchange(current_, {std::move(release), handle});
  retry_wait_ = {};
  retry_at_ = {};
  const std::scoped_lock lock(mutex_);
  if (former.release) {
    former.release->mark_replaced();
    former.drained_by = steady_now() + kDrainTime;
    draining_.push_back(std::move(former));
  }
  if (handle) {
    failure_.reset();
  }
  handle_ = std::move(handle);
  settled_.notify_all();
}

void Replica::report(const Error& error) {
  if (error.code == ErrorCode::not_found) {
    ended_ = true;
    say("its replica ends: " + error.message);
  } else if (error.code != ErrorCode::unavailable) {
    const std::string outcome =
        current_.release ? "still serving version " + to_string(current_.release->version()) : "not started";
    say(outcome + ": " + error.message);
  } else if (!interrupted_ && !std::exchange(is_out_of_reach_, true)) {
    say("its newest version cannot be read: " + error.message);
  }
  if (!current_.release) {
    back_off();
  }
  const std::scoped_lock lock(mutex_);
  failure_ = error;
  settled_.notify_all();
}

void Replica::watch_program() {
  if (!current_.release) {
    return;
  }
  if (const std::optional<int> code = current_.release->notice_exit()) {
    say(fmt::format("run ended with exit {}", *code));
  }
  if (!current_.release->can_answer() && steady_now() >= retry_at_) {
    // One that ran for a good while is not failing over and over.
    retry_wait_ = steady_now() > retry_at_ + kLongestRetryWait ? Duration() : retry_wait_;
    const Status started = current_.release->run_again();
    say(started ? "run was started again" : started.error().message);
    back_off();
  }
}

void Replica::stop_drained_releases() {
  draining_.remove_if([](const Running& old) {
    const bool is_drained = old.handles.expired() || steady_now() >= old.drained_by;
    if (is_drained) {
      old.release->stop();
    }
    return is_drained;
  });
}

void Replica::back_off() {
  retry_wait_ = std::clamp(2 * retry_wait_, kLookInterval, kLongestRetryWait);
  retry_at_ = steady_now() + retry_wait_;
}

void Replica::say(const std::string& news) const { notify(printable(application_.path) + ": " + news); }

}  // namespace khazana::tools::edge::gateway
