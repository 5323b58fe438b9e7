#include <fmt/format.h>
#include <sys/resource.h>

#include <algorithm>
#include <memory>
#include <utility>

#include "tools/apps/edge/gateway/bounds.h"
#include "tools/apps/edge/gateway/commands.h"
#include "tools/apps/edge/gateway/host.h"
#include "tools/apps/edge/gateway/http_server.h"
#include "tools/apps/edge/gateway/signals.h"
#include "tools/apps/edge/gateway/site.h"
#include "tools/apps/edge/gateway/sockets.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/find_or_make.h"

namespace khazana::tools::edge::gateway {
namespace {

struct ServeArguments {
  std::string path;
  std::string listen;
  std::string access_log;
  http::Options http;
  Visitors visitors;
  Duration max_age{};
  bool run_apps = false;
  std::vector<PluginFactory> plugin_factories;
};

/// Under `trip` a client's reads wait behind its own miss, so each kind of work has a connection of its own.
struct Connections {
  Client background;
  Client requests;
  AsyncClient confirmations;
};

Result<Connections> connect_all(const ClientOptions& options) {
  Result<Client> background = Client::connect(options);
  Result<Client> requests = Client::connect(options);
  Result<AsyncClient> confirmations = AsyncClient::connect(options);
  if (!background || !requests || !confirmations) {
    return fail(!background ? background.error() : !requests ? requests.error() : confirmations.error());
  }
  return Connections{std::move(*background), std::move(*requests), std::move(*confirmations)};
}

/// A missing root becomes a directory, which can hold sites and applications alike. One that cannot be made, as with a
/// key that only reads, or that is out of reach, may be there later.
Status prepare_root(const Client& client, const std::string& path) {
  bool is_missing = false;
  const Result<Stat> stat = find_or_make(client, path, [&] {
    is_missing = true;
    return path.starts_with('/') ? client.mkdir(path) : client.stat(path);
  });
  if (stat) {
    return holds_names(stat->kind) ? Status() : fail(ErrorCode::invalid, "it is not a bundle, folder or directory");
  }
  if (!is_missing && (stat.error().code != ErrorCode::unavailable || !client.status())) {
    return fail(stat.error());
  }
  notify(about(path, stat.error()).message + "; it is served once it can be read");
  return {};
}

/// A connection may need a file too, or a socket to a program and libcurl's pair for waking itself.
Status make_room_for(std::uint64_t connections) {
  const std::uint64_t least = connections + 64;
  rlimit files{};
  ::getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = std::max(files.rlim_cur, std::min<rlim_t>(files.rlim_max, 4 * least + 2 * kReplicas));
  if (::setrlimit(RLIMIT_NOFILE, &files) != 0 || files.rlim_cur < least) {
    return fail(ErrorCode::invalid, fmt::format("{} connections need {} open files, and the limit is {}; lower "
                                                "--connections, or raise ulimit -n",
                                                connections, least, files.rlim_cur));
  }
  return {};
}

/// A running gateway. Its members are in the order in which they depend on each other.
class Service {
 public:
  Service(const ServeArguments& arguments, Duration timeout, Connections connections, Listener listener, AccessLog log)
      : arguments_(arguments),
        root_(arguments.path),
        listener_(std::move(listener)),
        log_(std::move(log)),
        connections_(std::move(connections)),
        replicas_(connections_.background, arguments.run_apps, timeout),
        resolver_(connections_.requests, root_, replicas_, cache_, arguments.max_age),
        host_(connections_.background, root_, listener_.address, replicas_, resolver_),
        site_({resolver_, cache_, log_, plugins_}, std::move(connections_.confirmations), arguments.http,
              arguments.visitors) {}
  Service(const Service&) = delete;
  Service& operator=(const Service&) = delete;
  /// Workers and plug-ins may be waiting for a replica to start.
  ~Service() { replicas_.interrupt(); }

  Status run() {
    const Wakeup& wakeup = catch_signals();
    if (Status started = start_plugins(); !started) {
      return started;
    }
    HttpServer server(listener_.socket, arguments_.http, site_, wakeup);
    announce(fmt::format("ready {}\n", listener_.address));
    while (!is_told_to_stop()) {
      server.turn();
      if (take_hangup()) {
        log_.reopen();
      }
    }
    replicas_.interrupt();
    server.drain(std::chrono::steady_clock::now() + kStopTime);
    return {};
  }

 private:
  /// Applications below the root start at their first request.
  void start_root_replica() {
    if (resolver_.starts_replicas() && is_application(connections_.background, root_.path()).value_or(false)) {
      std::ignore = replicas_.obtain({root_.path(), ""});
    }
  }

  Status start_plugins() {
    for (const PluginFactory& factory : arguments_.plugin_factories) {
      Result<std::unique_ptr<GatewayPlugin>> plugin = factory.start(host_);
      if (!plugin) {
        return fail(plugin.error());
      }
      if (*plugin && plugins_.emplace_back(std::move(*plugin))->places_replicas()) {
        resolver_.start_no_replicas();
      }
    }
    start_root_replica();
    return {};
  }

  const ServeArguments& arguments_;
  const Root root_;
  Listener listener_;
  AccessLog log_;
  Connections connections_;
  Replicas replicas_;
  FileCache cache_{kCacheBytes};
  Resolver resolver_;
  Host host_;
  GatewayPlugins plugins_;
  Site site_;
};

Status serve(const ServeArguments& arguments, const Common& common) {
  if (arguments.path.empty()) {
    return fail(ErrorCode::invalid, "PATH is empty; give a bundle or directory, as /site");
  }
  if (arguments.http.idle_time < std::chrono::seconds(1) || arguments.http.idle_time > std::chrono::hours(24)) {
    return fail(ErrorCode::invalid, "--idle-timeout must be from 1s to 1d");
  }
  auto listener = make_room_for(arguments.http.connections).and_then([&] { return listen_on(arguments.listen); });
  auto log = listener.and_then([&](const Listener&) { return AccessLog::open(arguments.access_log); });
  auto connections = log.and_then([&](const AccessLog&) { return connect_all(common.client); });
  if (!connections) {
    return fail(connections.error());
  }
  return about(arguments.path, prepare_root(connections->requests, Root(arguments.path).path())).and_then([&] {
    return Service(arguments, common.client.timeout, std::move(*connections), std::move(*listener), std::move(*log))
        .run();
  });
}

}  // namespace

Command serve_command(std::vector<PluginFactory> plugin_factories) {
  const auto arguments = std::make_shared<ServeArguments>();
  arguments->plugin_factories = std::move(plugin_factories);
  std::vector<Parameter> parameters{
      {"PATH", "", "The bundle, folder or directory to serve; made as a directory if it is missing",
       into(arguments->path), true},
      {"--listen", "HOST:PORT", "Where to take requests (port 0: any)", into(arguments->listen), true},
      {"--access-log", "FILE", "Append a line in Combined format for each request (-: stdout)",
       into(arguments->access_log)},
      {"--run-apps", "", "Run the scripts of deployed applications as this user, and proxy to them",
       into(arguments->run_apps)},
      {"--max-age", "TIME", "How long browsers may use a file without asking again (default: 0)",
       into(arguments->max_age)},
      {"--connections", "N", "How many to hold at once; more wait their turn (default: 1024)",
       into(arguments->http.connections, 1, limits::kSessionsPerClient)},
      {"--idle-timeout", "TIME", "When to close a silent connection (default: 30s)", into(arguments->http.idle_time)},
  };
  std::ranges::copy(arguments->visitors.parameters(), std::back_inserter(parameters));
  for (const PluginFactory& factory : arguments->plugin_factories) {
    std::ranges::copy(factory.parameters, std::back_inserter(parameters));
  }
  return {.name = "serve",
          .summary = "Serve a bundle or directory over HTTP",
          .example = "kedge serve /site --listen 127.0.0.1:8080 --access-log access.log",
          .parameters = std::move(parameters),
          .run = [arguments](const Common& common) { return serve(*arguments, common); }};
}

}  // namespace khazana::tools::edge::gateway
