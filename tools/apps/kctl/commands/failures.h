#pragma once

#include <cstdint>
#include <string_view>

#include "khazana/client.h"

namespace khazana::tools::kctl {

/// What a command on a tree could not do. One name that fails must not keep it from the others.
class Failures {
 public:
  /// `client` must outlive it.
  explicit Failures(const Client& client) : client_(client) {}

  /// If `outcome` is a failure, names it on stderr. This fails only once the client's own server has stopped
  /// answering: every name that is left would then wait out the timeout.
  [[nodiscard]] Status note(const Path& path, const Status& outcome);

  [[nodiscard]] std::uint64_t count() const { return count_; }

  /// The command's result, where `walked` tells whether it came to the end. The message is the count and then `what`.
  /// The code is that of the first failure, unless the outcome of any is unknown.
  [[nodiscard]] Status result(const Status& walked, std::string_view what) const;

 private:
  const Client& client_;
  std::uint64_t count_ = 0;
  std::uint64_t unknown_count_ = 0;
  ErrorCode first_code_ = ErrorCode::ok;
  Status server_;
};

}  // namespace khazana::tools::kctl
