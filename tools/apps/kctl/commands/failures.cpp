#include "tools/apps/kctl/commands/failures.h"

#include <fmt/core.h>
#include <unistd.h>

#include "tools/shared/cli/console.h"
#include "tools/shared/cli/descriptor.h"
#include "tools/shared/cli/json.h"

namespace khazana::tools::kctl {

Status Failures::note(const Path& path, const Status& outcome) {
  if (outcome) {
    return server_;
  }
  const ErrorCode code = outcome.error().code;
  notify(about(path.text(), outcome.error()).message);
  if (count_++ == 0) {
    first_code_ = code;
    first_reason_ = outcome.error().reason;
  }
  unknown_count_ += code == ErrorCode::unknown ? 1 : 0;
  if (server_ && (code == ErrorCode::unavailable || code == ErrorCode::unknown)) {
    if (const auto status = client_.status(); !status && status.error().code == ErrorCode::unavailable) {
      server_ = fail(about("stopped part way", status.error()));
    }
  }
  return server_;
}

Status Failures::result(const Status& walked, std::string_view what) const {
  if (walked && count_ == 0) {
    return {};
  }
  Error error = walked
                    ? Error{.code = first_code_, .message = fmt::format("{} {}", count_, what), .reason = first_reason_}
                    : walked.error();
  if (unknown_count_ > 0) {
    error.code = ErrorCode::unknown;
    error.message += fmt::format("; the outcome of {} is unknown", unknown_count_);
  }
  return fail(std::move(error));
}

void report_as_json(const Error& error) {
  const Json line{{"code", static_cast<int>(error.code)},
                  {"reason", to_string(error.reason)},
                  {"message", json_text(error.message)}};
  write_fully(STDERR_FILENO, to_line(line));
}

}  // namespace khazana::tools::kctl
