#include "tools/shared/cli/line_reader.h"

#include <utility>

#include "khazana/limits.h"
#include "khazana/text.h"

namespace khazana::tools {

Result<std::vector<std::string>> LineReader::next_batch() {
  std::vector<std::string> lines;
  std::size_t bytes = 0;
  while (!ended_ && failure_ && bytes < limits::kMiB && (lines.empty() || input_.ready())) {
    failure_ = fill();
    bytes += failure_ ? take_lines(lines) : 0;
  }
  if (lines.empty() && !failure_) {
    return fail(failure_.error());
  }
  return lines;
}

Status LineReader::fill() {
  const auto count = file_.read_some(buffer_, limits::kMiB);
  if (!count) {
    return fail(count.error());
  }
  ended_ = *count == 0;
  // Only the first line can be too long: the others lie within one read.
  const std::size_t newline = buffer_.find('\n', searched_bytes_);
  if ((newline == std::string::npos ? buffer_.size() : newline + 1) > limits::kRecordBytes) {
    return fail(ErrorCode::invalid, Reason::limit_reached,
                "a line is longer than a record's limit of " + format_size(limits::kRecordBytes));
  }
  return {};
}

std::size_t LineReader::take_lines(std::vector<std::string>& lines) {
  std::size_t start = 0;
  for (auto end = buffer_.find('\n', searched_bytes_); end != std::string::npos; end = buffer_.find('\n', start)) {
    lines.push_back(buffer_.substr(start, end + 1 - start));
    start = end + 1;
  }
  buffer_.erase(0, start);
  if (ended_ && !buffer_.empty()) {
    lines.push_back(std::exchange(buffer_, {}));
  }
  searched_bytes_ = buffer_.size();
  return start;
}

}  // namespace khazana::tools
