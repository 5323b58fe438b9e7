#pragma once

/// The table of open files and directories.

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

namespace khazana::tools::mount {

/// Owns what the kernel knows by a file handle. Any thread may call it.
template <class T>
class Handles {
 public:
  [[nodiscard]] std::uint64_t add(T value) {
    const std::scoped_lock lock(mutex_);
    open_[++last_] = std::make_shared<T>(std::move(value));
    return last_;
  }

  [[nodiscard]] std::shared_ptr<T> at(std::uint64_t handle) const {
    const std::scoped_lock lock(mutex_);
    return open_.at(handle);
  }

  std::shared_ptr<T> take(std::uint64_t handle) {
    const std::scoped_lock lock(mutex_);
    return open_.extract(handle).mapped();
  }

  [[nodiscard]] std::vector<std::shared_ptr<T>> all() const {
    const std::scoped_lock lock(mutex_);
    std::vector<std::shared_ptr<T>> values;
    values.reserve(open_.size());
    for (const auto& [handle, value] : open_) {
      values.push_back(value);
    }
    return values;
  }

 private:
  mutable std::mutex mutex_;
  std::map<std::uint64_t, std::shared_ptr<T>> open_;
  std::uint64_t last_ = 0;
};

}  // namespace khazana::tools::mount
