#include "tools/apps/mount/file_system.h"

#include <condition_variable>
#include <mutex>

namespace khazana::tools::mount {
namespace {

constexpr std::chrono::seconds kDraftTime{5};
constexpr std::chrono::seconds kSweepTime{1};

}  // namespace

void FileSystem::store_old_drafts(const std::stop_token& stop) const {
  std::mutex mutex;
  std::condition_variable_any never;
  std::unique_lock lock(mutex);
  while (!never.wait_for(lock, stop, kSweepTime, [&] { return stop.stop_requested(); })) {
    for (const auto& file : files.all()) {
      if (file->open_state.writes && !stop.stop_requested()) {
        std::ignore = file->node->commit(Clock::now() - kDraftTime);  // Its close will try again, and report.
      }
    }
  }
}

Status FileSystem::close_all() const {
  Status status;
  for (const auto& file : files.all()) {
    const Outcome<void> closed = file->node->release(file->open_state);
    if (!closed && closed.error() == EIO) {
      status = fail(ErrorCode::unknown, "outcome unknown: writes to files that were still open may be lost");
    } else if (!closed && status) {
      status = fail(closed.error() == EHOSTDOWN ? ErrorCode::unavailable : ErrorCode::failed,
                    "writes to files that were still open are lost");
    }
  }
  return status;
}

}  // namespace khazana::tools::mount
