#include <utility>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/following.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {
namespace {

bool is_not_found(const Error& error) { return error.code == ErrorCode::not_found; }

/// Prints the records of one file, and says on stderr what else happens to it.
class Tail {
 public:
  Tail(const Client& client, const Arguments& arguments, FollowOptions options)
      : client_(client), arguments_(arguments), options_(std::move(options)) {}

  /// Prints those that have arrived, and are not yet printed.
  Status catch_up(const Path& path) {
    for (;;) {
      const Result<Records> batch = client_.read_records(path, options_);
      if (Status printed = batch.and_then([&](const Records& each) { return show(each); }); !printed || !batch->more) {
        return printed;
      }
    }
  }

  Result<Subscription> follow(const Path& path, Following& following) {
    return client_.follow(path, FollowOptions(options_),
                          following.callback<Records>([this](const Records& batch) { return show(batch); }));
  }

 private:
  Status show(const Records& batch) {
    options_.after = batch.next.empty() ? options_.after : batch.next;
    options_.skip = batch.rewritten ? 0 : options_.skip - batch.skipped;
    notify_if_stale(arguments_.path, batch.stale);
    if (const char* news = news_in(batch)) {
      notify(printable(arguments_.path) + ": " + news);
    }
    std::string text;
    for (const Record& record : batch.records) {
      text += arguments_.json ? json_line(record) : record.bytes;
    }
    return print(text);
  }

  const char* news_in(const Records& batch) {
    if (std::exchange(missing_, batch.missing) != batch.missing) {
      return missing_ ? "renamed or removed; waiting for a file to take its name" : "following a new file of that name";
    }
    if (batch.restarted && !missing_) {
      return "its home was restored or replaced; starting again from the first record";
    }
    return batch.rewritten && !missing_ ? "truncated or replaced; going on with what has been written since" : nullptr;
  }

  const Client& client_;
  const Arguments& arguments_;
  FollowOptions options_;  ///< Those that would go on after what has been printed.
  bool missing_ = false;
};

/// Waits until `path` leads to a region other than `old`. Gives nothing if stdout is no longer read by then.
Result<std::optional<Stat>> wait_for_another(const Client& client, const Path& path, Kid old, Following& following) {
  for (;;) {
    Result<Stat> stat = client.stat(path);
    if (stat && stat->kid != old) {
      return std::move(*stat);
    }
    if (!stat && !is_not_found(stat.error()) && stat.error().code != ErrorCode::unavailable) {
      return fail(stat.error());
    }
    const Result<bool> is_read = following.pause();
    if (!is_read || !*is_read) {
      return is_read.map([](bool /*is_read*/) { return std::optional<Stat>(); });
    }
  }
}

/// Follows `file` until another has its name, and gives that. Fails as `not_found` if it is removed first.
Result<std::optional<Stat>> follow_until_rotated(const Client& client, const Arguments& arguments, const Stat& file,
                                                 const FollowOptions& options) {
  const Path by_kid = file.object.empty() ? Path(file.kid) : Path(file.kid) / file.object;
  Tail tail(client, arguments, options);
  Following following(client, arguments.path);
  Result<Subscription> subscription = tail.follow(by_kid, following);
  const Result<Following::End> end = subscription ? following.wait_for_rename() : fail(subscription.error());
  if (!end || *end == Following::End::output_gone) {
    return end.map([](Following::End /*end*/) { return std::optional<Stat>(); });
  }
  notify(printable(arguments.path) + ": renamed or removed; waiting for a file to take its name");
  Result<std::optional<Stat>> next = wait_for_another(client, arguments.path, file.kid, following);
  subscription->cancel();
  const Status rest = next && *next ? tail.catch_up(by_kid) : Status();
  return rest || is_not_found(rest.error()) ? next : fail(rest.error());
}

Status follow_name(const Client& client, const Arguments& arguments, FollowOptions options) {
  Result<std::optional<Stat>> file = client.stat(arguments.path);
  if (file) {
    file = follow_until_rotated(client, arguments, **file, options);
  }
  options = {.last = kToEnd, .committed_only = options.committed_only};
  for (;;) {
    if (!file && is_not_found(file.error())) {
      notify(printable(arguments.path) + ": " + file.error().message + "; waiting for a file to take its name");
      Following nothing(client, arguments.path);
      file = wait_for_another(client, arguments.path, {}, nothing);
    }
    if (!file || !*file) {
      return status_of(file);
    }
    notify(printable(arguments.path) + ": following a new file of that name");
    file = follow_until_rotated(client, arguments, **file, options);
  }
}

}  // namespace

Status run_tail(const Client& client, const Arguments& arguments) {
  const FollowOptions options{
      .last = arguments.last_records, .committed_only = arguments.committed, .skip = arguments.skipped_records};
  if (arguments.follow_name) {
    return follow_name(client, arguments, options);
  }
  Tail tail(client, arguments, options);
  if (!arguments.follow) {
    return tail.catch_up(arguments.path);
  }
  Following following(client, arguments.path);
  const Result<Subscription> subscription = tail.follow(arguments.path, following);
  return subscription ? following.wait_for_end() : fail(subscription.error());
}

}  // namespace khazana::tools::kctl
