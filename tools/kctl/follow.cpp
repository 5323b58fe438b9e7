#include <fmt/core.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <array>
#include <functional>

#include "tools/cli/console.h"
#include "tools/cli/descriptor.h"
#include "tools/kctl/commands.h"
#include "tools/kctl/json.h"

namespace khazana::tools::kctl {
namespace {

/// Returns once `stopped` is readable, or the reader of stdout has gone, which may be long before the next record.
void wait_for_end(const Descriptor& stopped) {
  std::array<pollfd, 2> watched{{{stopped.number(), POLLIN, 0}, {STDOUT_FILENO, 0, 0}}};
  while (::poll(watched.data(), watched.size(), -1) < 0 && errno == EINTR) {
  }
}

void notify_of_reach(const std::string& path, bool cut_off) {
  notify(printable(path) +
         (cut_off ? ": cut off from its server or its home; still following" : ": in touch with its home again"));
}

/// Shows each batch until something fails.
template <class Batch>
Status show_forever(const std::string& path, const std::function<Result<Subscription>(Callback<Batch>)>& subscribe,
                    const std::function<Status(const Batch&)>& show) {
  const Descriptor stopped(::eventfd(0, EFD_CLOEXEC), "an event");
  if (stopped.number() < 0) {
    return local_failure("create", stopped.name());
  }
  Status status;
  bool cut_off = false;
  auto subscription = subscribe([&](const Result<Batch>& batch) {
    if (batch && batch->cut_off != cut_off) {
      cut_off = batch->cut_off;
      notify_of_reach(path, cut_off);
    }
    status = status.and_then([&] { return batch.and_then(show); });
    if (!status) {
      ::eventfd_write(stopped.number(), 1);
    }
  });
  if (!subscription) {
    return fail(subscription.error());
  }
  wait_for_end(stopped);
  subscription->cancel();
  return status;
}

Status print_records(const Arguments& arguments, const Records& batch, std::uint64_t& to_skip) {
  notify_if_stale(arguments.path, batch.stale);
  std::string text;
  for (const Record& record : batch.records) {
    if (to_skip > 0) {
      --to_skip;
    } else {
      text += arguments.json ? json_line(record) : record.bytes;
    }
  }
  return print(text);
}

std::string describe(const std::string& path, const Change& change) {
  const std::string version = change.version.number == 0 ? "tentative" : to_string(change.version);
  const std::string name = printable(change.object.empty() ? path : change.object);
  if (change.removed) {
    return fmt::format("{} removed {}\n", version, name);
  }
  std::string line = fmt::format("{} changed {} size={}", version, name, change.size);
  const char* separator = " bytes=";
  for (const Range& range : change.ranges) {
    line += fmt::format("{}{}+{}", std::exchange(separator, ","), range.offset, range.length);
  }
  return line + '\n';
}

Status print_changes(const Arguments& arguments, const Changes& batch) {
  std::string text;
  if (batch.incomplete) {
    text = arguments.json ? "{\"incomplete\":true}\n" : "incomplete: anything may have changed\n";
  }
  for (const Change& change : batch.changes) {
    text += arguments.json ? json_line(change) : describe(arguments.path, change);
  }
  return print(text);
}

}  // namespace

Status run_tail(const Client& client, const Arguments& arguments) {
  FollowOptions options{.last = arguments.last_records, .committed_only = arguments.committed};
  std::uint64_t to_skip = arguments.skipped_records;
  const auto show = [&](const Records& batch) { return print_records(arguments, batch, to_skip); };
  if (arguments.follow) {
    return show_forever<Records>(
        arguments.path,
        [&](Callback<Records> deliver) { return client.follow(arguments.path, options, std::move(deliver)); }, show);
  }
  while (true) {
    const auto batch = client.read_records(arguments.path, options);
    if (Status printed = batch.and_then(show); !printed || !batch->more) {
      return printed;
    }
    options.after = batch->next;
  }
}

Status run_watch(const Client& client, const Arguments& arguments) {
  return show_forever<Changes>(
      arguments.path,
      [&](Callback<Changes> deliver) {
        return client.snoop_region(arguments.path, {.since = arguments.version}, std::move(deliver));
      },
      [&](const Changes& batch) { return print_changes(arguments, batch); });
}

}  // namespace khazana::tools::kctl
