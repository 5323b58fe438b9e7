#include <fcntl.h>
#include <fmt/core.h>

#include <utility>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/descriptor.h"
#include "tools/shared/cli/input_file.h"
#include "tools/shared/cli/line_reader.h"
#include "tools/shared/trees/progress.h"

namespace khazana::tools::kctl {
namespace {

/// With no records it still creates a missing file.
Status append_records(const Client& client, const Path& path, std::vector<std::string> records) {
  Edits edits;
  for (std::string& record : records) {
    edits.append("", std::move(record));
  }
  return status_of(client.update(path, std::move(edits), {.create = Creation{.fallback = {{"policy", "append"}}}}));
}

Status append_whole(const Client& client, const Path& path, InputFile& input) {
  auto record = input.read(limits::kRecordBytes + 1);
  if (!record) {
    return fail(record.error());
  }
  if (record->size() > limits::kRecordBytes) {
    return fail(
        ErrorCode::invalid, Reason::limit_reached,
        fmt::format("a record holds at most {}; use --lines for one record a line", format_size(limits::kRecordBytes)));
  }
  std::vector<std::string> records;
  if (!record->empty()) {
    records.push_back(std::move(*record));
  }
  return append_records(client, path, std::move(records));
}

tl::unexpected<Error> stopped(Error error, std::uint64_t appended, std::uint64_t in_doubt) {
  error.message += fmt::format("; {} {} appended", appended, appended == 1 ? "line was" : "lines were");
  if (error.code == ErrorCode::unknown) {
    error.message += fmt::format(", and perhaps the next {}", in_doubt);
  }
  return fail(std::move(error));
}

/// One update at a time, so that no line can get in after one that failed.
Status append_lines(const Client& client, const Path& path, const Descriptor& input) {
  // What the pipe buffers during one update becomes the next batch, so enlarge it. If that fails, batches are only
  // smaller.
  ::fcntl(input.number(), F_SETPIPE_SZ, static_cast<int>(limits::kMiB));
  LineReader reader(input);
  const auto total_bytes = input.remaining_bytes();
  Progress progress(total_bytes);
  for (std::uint64_t appended = 0;;) {
    auto lines = reader.next_batch();
    if (!lines) {
      return stopped(lines.error(), appended, 0);
    }
    if (lines->empty()) {
      return appended == 0 ? append_records(client, path, {}) : Status{};
    }
    const std::size_t count = lines->size();
    if (const Status sent = append_records(client, path, std::move(*lines)); !sent) {
      return stopped(sent.error(), appended, count);
    }
    appended += count;
    if (total_bytes) {
      progress.reach(*total_bytes - input.remaining_bytes().value_or(0));
    }
  }
}

}  // namespace

Status run_append(const Client& client, const Arguments& arguments) {
  if (!arguments.lines) {
    return read_unchanged(arguments.file,
                          [&](InputFile& input) { return append_whole(client, arguments.path, input); });
  }
  return Descriptor::open_input(arguments.file).and_then([&](const Descriptor& input) {
    return append_lines(client, arguments.path, input);
  });
}

}  // namespace khazana::tools::kctl
