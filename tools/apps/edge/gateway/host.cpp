#include "tools/apps/edge/gateway/host.h"

#include <fmt/format.h>

#include "kserver/http/url.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::gateway {

Status Host::prefetch(std::string_view target, std::uint64_t most_bytes) {
  const std::optional<http::Target> checked = http::parse_target(http::encode_path(target));
  if (!checked) {
    return fail(ErrorCode::invalid, in_quotes(target) + " is not a path that can be served");
  }
  const std::string path = root_.path_of(file_name_of(checked->path));
  return client_.stat(path).and_then([&](const Stat& stat) {
    const bool is_wanted = !holds_names(stat.kind) && stat.size <= most_bytes;
    return is_wanted ? status_of(client_.read_to(path, 0, stat.size, [](const Data&) { return Status(); })) : Status();
  });
}

Status Host::start_replica(const std::string& path) {
  return application_at(path).and_then([&](const Application& application) {
    Status started =
        replicas_.obtain(application).and_then([](const auto& replica) { return status_of(replica->acquire()); });
    // Otherwise the replica would keep retrying, and might start to serve after its caller was told that it failed.
    if (!started) {
      std::ignore = replicas_.remove(application);
    }
    return about(application.path, std::move(started));
  });
}

Status Host::stop_replica(const std::string& path) {
  return application_at(path).and_then([&](const Application& application) { return replicas_.remove(application); });
}

bool Host::is_serving(const std::string& path) {
  const Result<Application> application = application_at(path);
  if (!application) {
    return false;
  }
  const std::shared_ptr<Replica> replica = replicas_.covering(application->prefix);
  if (!replica && !resolver_.starts_replicas() && is_application(client_, application->path).value_or(true)) {
    return false;
  }
  if (replica && !replica->can_answer()) {
    return false;
  }
  const Result<Stat> stat = client_.stat(application->path);
  return stat && !stat->stale;
}

Result<Application> Host::application_at(const std::string& path) const {
  const std::optional<std::string> prefix = root_.prefix_of(path);
  if (!prefix) {
    return fail(ErrorCode::invalid, fmt::format("{} is not within {}, which this gateway serves", in_quotes(path),
                                                in_quotes(root_.path())));
  }
  return Application{root_.path_of(*prefix), *prefix};
}

}  // namespace khazana::tools::edge::gateway
