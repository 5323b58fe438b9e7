#pragma once

/// What `tail -f` and `watch` share: following a region until it is renamed, the output closes, or something fails.

#include <chrono>
#include <functional>
#include <mutex>
#include <string>

#include "khazana/client.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::kctl {

/// How often a command that follows a region looks whether its path still leads there.
inline constexpr std::chrono::seconds kNameCheckPeriod{1};

/// Shows the batches of one subscription, and says on stderr when it is cut off and when its region loses its name.
class Following {
 public:
  enum class End { output_gone, renamed };

  Following(const Client& client, std::string path) : client_(client), path_(std::move(path)) {}

  /// For the subscription, which must end before this object does.
  template <class Batch>
  [[nodiscard]] Callback<Batch> callback(std::function<Status(const Batch&)> show) {
    return [this, show = std::move(show)](const Result<Batch>& batch) {
      if (batch) {
        note(batch->next, batch->cut_off);
      }
      stop_if_failed(status().and_then([&] { return batch.and_then(show); }));
    };
  }

  /// Waits until the region no longer has its name, nobody reads stdout, or something fails.
  [[nodiscard]] Result<End> wait_for_rename();
  /// Goes on through renames.
  [[nodiscard]] Status wait_for_end();
  /// Waits for kNameCheckPeriod, or a failure. Gives whether stdout is still read.
  [[nodiscard]] Result<bool> pause();

 private:
  void note(const Cursor& next, bool cut_off);
  void stop_if_failed(const Status& status);
  [[nodiscard]] Status status() const;
  [[nodiscard]] bool has_lost_its_name();

  const Client& client_;
  const std::string path_;
  const Wakeup stopped_;

  mutable std::mutex mutex_;  ///< For all below.
  Status status_;
  Cursor cursor_;  ///< Any recent one of the region.
  bool cut_off_ = false;
};

}  // namespace khazana::tools::kctl
