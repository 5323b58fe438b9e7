#pragma once

/// Ownership of a file descriptor, and small helpers for system calls.

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "kclient/transport/fork.h"

namespace khazana::transport {

/// Owns a file descriptor, or none.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept { *this = std::move(other); }
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    std::swap(unshared_, other.unshared_);
    return *this;
  }
  ~Descriptor() {
    if (number_ >= 0) {
      // A child that was forked between `release` and `close` would keep it open.
      const ForkDelay delay = unshared_ ? delay_forks() : ForkDelay();
      ::close(release());
    }
  }

  /// As `open_unshared_socket`. On failure it is empty, and errno says why.
  [[nodiscard]] static Descriptor unshared_socket(int family) {
    Descriptor socket(open_unshared_socket(family));
    socket.unshared_ = static_cast<bool>(socket);
    return socket;
  }

  [[nodiscard]] int get() const { return number_; }
  /// The caller must close it.
  [[nodiscard]] int release() {
    if (std::exchange(unshared_, false)) {
      forget_unshared_socket(number_);
    }
    return std::exchange(number_, -1);
  }
  explicit operator bool() const { return number_ >= 0; }

 private:
  int number_ = -1;
  bool unshared_ = false;
};

/// Writes all of `bytes` to a blocking descriptor. On failure, errno says why.
[[nodiscard]] inline bool write_all(const Descriptor& file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(file.get(), bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) {
      return false;
    }
    bytes.remove_prefix(std::max<ssize_t>(count, 0));
  }
  return true;
}

/// The system's message for an errno value.
[[nodiscard]] inline std::string error_text(int number = errno) { return std::generic_category().message(number); }

}  // namespace khazana::transport
