#pragma once

/// The simulation's true time, its random numbers and its trace. Everything else happens in its events, one at a time.

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "kserver/core/runtime/scheduler.h"
#include "tests/sim/random.h"

namespace khazana::sim {

using namespace schema;                // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.
using namespace std::chrono_literals;  // NOLINT(google-build-using-namespace)
using core::Task;

class World final : public core::Clock {
 public:
  /// With `traced`, it prints all that happens.
  World(std::uint64_t seed, bool traced) : random_(seed), traced_(traced), scheduler_(*this) {}

  [[nodiscard]] Time now() override { return now_; }
  [[nodiscard]] Random& random() { return random_; }
  [[nodiscard]] core::Scheduler& scheduler() { return scheduler_; }

  void after(Duration delay, std::function<void()> event) { scheduler_.at(now_ + delay, std::move(event)); }
  [[nodiscard]] Task<> sleep(Duration duration);

  /// Runs events until `done`, or for `limit`. Returns `done`.
  bool run_until(const std::function<bool()>& done, Duration limit);
  void run_for(Duration duration);
  /// Runs events until `task` ends, which it must within a simulated hour.
  template <class T>
  Result<T> finish(Task<T> task) {
    Result<T> result = fail(ErrorCode::failed, "it did not end");
    const Task<> waiting = store(std::move(task), result);
    run_until([&] { return waiting.done(); }, 1h);
    return result;
  }

  [[nodiscard]] bool is_traced() const { return traced_; }
  void trace(std::string_view who, std::string_view what) const;
  /// Folds bytes into `digest`, which two runs share only if they did the same things at the same times.
  void absorb(std::string_view bytes);
  [[nodiscard]] std::uint64_t digest() const { return digest_; }

  /// A promise was broken. Only the first is kept.
  void report(std::string_view check, std::string_view what);
  /// "CHECK: what happened".
  [[nodiscard]] const std::optional<std::string>& violation() const { return violation_; }

 private:
  template <class T>
  static Task<> store(Task<T> task, Result<T>& result) {
    result = co_await task.attempt();
    co_return {};
  }

  Time now_;
  Random random_;
  bool traced_;
  std::uint64_t digest_ = 0;
  std::optional<std::string> violation_;
  core::Scheduler scheduler_;
};

/// Seconds since the run began, as the trace shows them.
[[nodiscard]] std::string to_string(Time time);

}  // namespace khazana::sim
