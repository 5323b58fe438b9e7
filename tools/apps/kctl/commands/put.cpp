#include <utility>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/input_file.h"
#include "tools/shared/trees/upload.h"

namespace khazana::tools::kctl {
namespace {

WriteOptions options_of(const Arguments& arguments) {
  WriteOptions options{.priority = arguments.priority};
  if (arguments.version) {
    options.conditions.push_back({"", *arguments.version});
  }
  if (!arguments.version || arguments.version->number == 0) {
    options.create = Creation{};
  }
  return options;
}

Status put_at_once(const Client& client, const Arguments& arguments, std::string content) {
  const WriteOptions options = options_of(arguments);
  return status_of(arguments.offset ? client.write(arguments.path, *arguments.offset, std::move(content), options)
                                    : client.replace(arguments.path, std::move(content), options));
}

/// `start` is what has already been read of `input`.
Status put_in_session(const Client& client, const Arguments& arguments, std::string start, InputFile& input) {
  const WriteOptions options = options_of(arguments);
  const std::uint64_t offset = arguments.offset.value_or(0);
  auto session = client.open_region(arguments.path, offset, 0, Mode::write,
                                    {.create = options.create, .priority = options.priority});
  if (!session) {
    return fail(session.error());
  }
  Progress progress(input.descriptor().remaining_bytes());
  std::optional<std::uint64_t> next = arguments.offset;
  if (!start.empty()) {
    if (Status written = next ? session->write(offset, start) : session->replace(start); !written) {
      return written;
    }
    next = offset + start.size();
    progress.advance(start.size());
    std::string().swap(start);
  }
  return upload(*session, "", next, input, progress).and_then([&] {
    return status_of(session->close(options.conditions));
  });
}

Status put_file(const Client& client, const Arguments& arguments, InputFile& input) {
  const std::uint64_t size = input.descriptor().remaining_bytes().value_or(0);
  if (size > limits::kRegionBytes) {
    return fail(ErrorCode::invalid, Reason::limit_reached,
                "a region holds at most " + format_size(limits::kRegionBytes));
  }
  if (size > limits::kWriteBytes) {
    return put_in_session(client, arguments, "", input);
  }
  auto start = input.read(limits::kWriteBytes + 1);
  if (!start) {
    return fail(start.error());
  }
  return start->size() <= limits::kWriteBytes ? put_at_once(client, arguments, std::move(*start))
                                              : put_in_session(client, arguments, std::move(*start), input);
}

}  // namespace

Status run_put(const Client& client, const Arguments& arguments) {
  if (arguments.recursive) {
    return run_put_tree(client, arguments);
  }
  return read_unchanged(arguments.file, [&](InputFile& input) { return put_file(client, arguments, input); });
}

}  // namespace khazana::tools::kctl
