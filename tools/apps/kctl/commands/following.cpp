#include "tools/apps/kctl/commands/following.h"

#include <utility>

#include "khazana/limits.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {

void Following::note(const Cursor& next, bool cut_off) {
  const std::scoped_lock lock(mutex_);
  cursor_ = next.empty() ? cursor_ : next;
  if (std::exchange(cut_off_, cut_off) != cut_off) {
    notify(printable(path_) +
           (cut_off ? ": cut off from its server or its home; still following" : ": in touch with its home again"));
  }
}

void Following::stop_if_failed(const Status& status) {
  const std::scoped_lock lock(mutex_);
  if (!status) {
    status_ = status;
    stopped_.raise();
  }
}

Status Following::status() const {
  const std::scoped_lock lock(mutex_);
  return status_;
}

bool Following::has_lost_its_name() {
  std::unique_lock lock(mutex_);
  if (cut_off_ || cursor_.empty()) {
    return false;
  }
  // A cursor is good for one region only. Unlike stat, this takes no token from a writer.
  const SnoopOptions nothing_new{.offset = limits::kRegionBytes, .after = cursor_};
  lock.unlock();
  const Result<Changes> changes = client_.read_changes(path_, nothing_new);
  lock.lock();
  cursor_ = changes ? changes->next : cursor_;
  return !changes && changes.error().code == ErrorCode::not_found;
}

Result<bool> Following::pause() {
  const Wakeup::Ready ready = stopped_.wait(-1, steady_now() + kNameCheckPeriod);
  return status().map([&] { return !ready.output_gone; });
}

Result<Following::End> Following::wait_for_rename() {
  for (;;) {
    const Result<bool> is_read = pause();
    if (!is_read || !*is_read) {
      return is_read.map([](bool /*is_read*/) { return End::output_gone; });
    }
    if (has_lost_its_name()) {
      return End::renamed;
    }
  }
}

Status Following::wait_for_end() {
  for (bool named = true;;) {
    const Result<bool> is_read = pause();
    if (!is_read || !*is_read) {
      return status_of(is_read);
    }
    if (named && has_lost_its_name()) {
      named = false;
      notify(printable(path_) + ": renamed or removed; following it while it lasts, and not what takes its name");
    }
  }
}

}  // namespace khazana::tools::kctl
