#pragma once

/// Collects the failures of a command that works on a whole tree, so that one name that fails does not stop the others.

#include <cstdint>
#include <string_view>

#include "khazana/client.h"

namespace khazana::tools::kctl {

class Failures {
 public:
  /// `client` must outlive it.
  explicit Failures(const Client& client) : client_(client) {}

  /// If `outcome` is a failure, reports it on stderr. This fails only once the client's own server has stopped
  /// answering, because every remaining name would then wait out the timeout.
  [[nodiscard]] Status note(const Path& path, const Status& outcome);

  [[nodiscard]] std::uint64_t count() const { return count_; }

  /// The command's result, where `walked` says whether it reached the end. The message is the count and then `what`.
  /// The code and reason are those of the first failure, except that the code is `unknown` if any outcome is.
  [[nodiscard]] Status result(const Status& walked, std::string_view what) const;

 private:
  const Client& client_;
  std::uint64_t count_ = 0;
  std::uint64_t unknown_count_ = 0;
  ErrorCode first_code_ = ErrorCode::ok;
  Reason first_reason_ = Reason::unspecified;
  Status server_;
};

/// Prints the error on stderr as one line of JSON, for scripts.
void report_as_json(const Error& error);

}  // namespace khazana::tools::kctl
