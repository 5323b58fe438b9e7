#include "tools/apps/mount/directory_probe.h"

#include <chrono>
#include <memory>
#include <utility>

namespace khazana::tools::mount {
namespace {

using Answer = std::shared_future<Result<Stat>>;

constexpr std::chrono::seconds kHaste{1};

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

  const auto promise = std::make_shared<std::promise<Result<Stat>>>();
  const Answer answer = promise->get_future();
  client.async().stat(path, [promise](Result<Stat> result) { promise->set_value(std::move(result)); });
  const bool settled = settles_within(answer, kHaste);

  lock.lock();
  overdue_ = settled ? std::nullopt : std::optional(Question{path, answer});
  return settled ? std::optional(answer.get()) : std::nullopt;
}

std::optional<Path> DirectoryProbe::doubted_path() const {
  const std::scoped_lock lock(mutex_);
  return overdue_ && !settles_within(overdue_->answer, {}) ? std::optional(overdue_->path) : std::nullopt;
}

}  // namespace khazana::tools::mount
