#include "tools/apps/mount/directory_probe.h"

#include <chrono>
#include <utility>
#include "khazana/begin_call.h"

namespace khazana::tools::mount {
namespace {

using Answer = std::shared_future<Result<Stat>>;

constexpr std::chrono::seconds kProbeTimeout{1};

bool comes_within(const Answer& answer, std::chrono::seconds time) {
  return answer.wait_for(time) == std::future_status::ready;
}

bool settles_within(const Answer& answer, std::chrono::seconds time) {
  return comes_within(answer, time) && (answer.get() || answer.get().error().code != ErrorCode::unavailable);
}

}  // namespace

std::optional<Result<Stat>> DirectoryProbe::stat(const Client& client, const Path& path) {
  std::unique_lock lock(mutex_);
  if (overdue_ && overdue_->path.text() == path.text() && !comes_within(overdue_->answer, {})) {
    return std::nullopt;
  }
  lock.unlock();

  const Answer answer = begin_call<Stat>([&](Callback<Stat> done) { client.async().stat(path, std::move(done)); });
  const bool settled = settles_within(answer, kProbeTimeout);

  lock.lock();
  overdue_ = settled ? std::nullopt : std::optional(PendingStat{path, answer});
  return settled ? std::optional(answer.get()) : std::nullopt;
}

std::optional<Path> DirectoryProbe::unconfirmed_path() const {
  const std::scoped_lock lock(mutex_);
  return overdue_ && !settles_within(overdue_->answer, {}) ? std::optional(overdue_->path) : std::nullopt;
}

}  // namespace khazana::tools::mount
