#include "tools/development/bench/growth_jobs.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <thread>

#include "khazana/client.h"
#include "khazana/keys.h"
#include "tools/development/bench/failure.h"
#include "tools/development/bench/growth_work.h"
#include "tools/development/bench/heavy_jobs.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/sites.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::bench {
namespace {

constexpr std::uint64_t kFilesOfAServer = 1000;
constexpr std::uint64_t kClientsOfAProcess = 500;
constexpr std::string_view kClientsHeld = "held\n";

constexpr double kMostIdleRegionsMib = 128;
constexpr double kMostIdleClientsMib = 200;
constexpr double kMostStartMs = 2000;

/// The time from the server's next start to the end of `first_read`.
Cost restart(Kserver& server, std::string what, Ending ending, const std::function<void(const Client&)>& first_read) {
  server.end(ending);
  const auto start = Clock::now();
  server.start();
  first_read(server.connect());
  return {std::move(what), "ms", seconds_since(start) * 1000, kMostStartMs};
}

/// What `idle` means in every figure.
void leave_idle(Size size) { std::this_thread::sleep_for(std::chrono::milliseconds(by_size(size, 60'000, 100))); }

void read_first_file(const Client& client) { NumberedFiles{0, 1}.read(client); }

void add_idle_memory(std::vector<Cost>& costs, const std::string& whose, const Usage& usage,
                     std::optional<double> limit = {}) {
  costs.push_back({"idle memory" + whose, "MiB", usage.anonymous_mib, limit});
  costs.push_back({"idle memory" + whose + ", with mapped files", "MiB", usage.resident_mib});
}

std::vector<Cost> grow_regions(std::uint64_t count, Size size) {
  Kserver home;
  NumberedFiles{0, count}.write(home.connect());
  const Usage busy = home.usage();
  std::vector<Cost> costs{processor_cost("to make them", busy.processor_seconds),
                          {"memory just after", "MiB", busy.anonymous_mib}};
  leave_idle(size);
  add_idle_memory(costs, "", home.usage(), kMostIdleRegionsMib);
  // So that it has a journal to recover.
  NumberedFiles{0, std::min(count, kFilesInADirectory)}.write(home.connect());
  costs.push_back(restart(home, "start after `kill -9`", Ending::killed, read_first_file));
  costs.push_back(restart(home, "start after a stop", Ending::stopped, read_first_file));
  return costs;
}

std::vector<Cost> grow_copies(std::uint64_t count, Size size) {
  const Kserver home;
  NumberedFiles{0, count}.write(home.connect());
  const Usage before = home.usage();
  Kserver edge(home.joining());
  NumberedFiles{0, count}.read(edge.connect());
  const Usage busy = edge.usage();
  leave_idle(size);
  // Some of the work is done afterwards, as copies go to sleep.
  std::vector<Cost> costs{processor_cost("at the copy", edge.usage().processor_seconds),
                          processor_cost("at the home", home.usage().processor_seconds - before.processor_seconds),
                          {"memory at the copy just after", "MiB", busy.anonymous_mib}};
  add_idle_memory(costs, " at the copy", edge.usage(), kMostIdleRegionsMib);
  add_idle_memory(costs, " at the home", home.usage(), kMostIdleRegionsMib);
  costs.push_back(restart(edge, "start of the copy's server", Ending::stopped, read_first_file));
  return costs;
}

/// With an empty `key_file`, there is no TLS.
std::vector<Cost> grow_clients(std::uint64_t count, const std::string& key_file) {
  const Kserver server(key_file.empty() ? Words() : Words{"--key-file", key_file});
  std::deque<Process> holders;
  for (std::uint64_t held = 0; held < count; held += kClientsOfAProcess) {
    const std::string some = std::to_string(std::min(count - held, kClientsOfAProcess));
    const Process& holder =
        holders.emplace_back(Words{"kbench", std::string(kHoldClients), server.address(), key_file, some});
    holder.wait_until([&] { return holder.output() == kClientsHeld; });
  }
  const Usage usage = server.usage();
  return {processor_cost("to accept them", usage.processor_seconds),
          {"memory", "MiB", usage.anonymous_mib, kMostIdleClientsMib}};
}

std::vector<Cost> grow_plain_clients(std::uint64_t count, Size /*size*/) { return grow_clients(count, ""); }

std::vector<Cost> grow_tls_clients(std::uint64_t count, Size /*size*/) {
  const Folder folder;
  must(write_key_file(folder / "key", must(make_cluster_key())));
  return grow_clients(count, folder / "key");
}

std::vector<Cost> grow_records(std::uint64_t count, Size /*size*/) {
  Kserver home;
  const Client writer = home.connect();
  must(writer.alloc_region("/log", {.attributes = {{"policy", "append"}}}));
  write_in_flight(count, [&](std::uint64_t index, Callback<Written> done) {
    writer.async().append("/log", payload(index), std::move(done));
  });
  const Usage written = home.usage();
  const Kserver edge(home.joining());
  read_last_records(edge.connect(), count, count);
  const Usage read = edge.usage();
  return {processor_cost("to append them", written.processor_seconds),
          {"memory just after", "MiB", written.anonymous_mib},
          processor_cost("of both servers to read them",
                         read.processor_seconds + home.usage().processor_seconds - written.processor_seconds),
          {"memory at the copy just after", "MiB", read.anonymous_mib},
          restart(home, "start, and reading the last 10", Ending::stopped,
                  [&](const Client& client) { read_last_records(client, 10, count); })};
}

Usage usage_of_all(const std::deque<Kserver>& servers) {
  Usage sum;
  for (const Kserver& server : servers) {
    const Usage each = server.usage();
    sum.processor_seconds += each.processor_seconds;
    sum.anonymous_mib += each.anonymous_mib;
  }
  return sum;
}

std::vector<Cost> grow_servers(std::uint64_t count, Size size) {
  std::deque<Kserver> servers(1);
  while (servers.size() < count) {
    servers.emplace_back(servers.front().joining());
  }
  const auto files_of = [&](std::uint64_t server) {
    return NumberedFiles{server % count * kFilesInADirectory, by_size<std::uint64_t>(size, kFilesOfAServer, 10)};
  };
  for (std::uint64_t i = 0; i < count; ++i) {
    files_of(i).write(servers[i].connect());
  }
  for (std::uint64_t i = 0; i < count; ++i) {
    files_of(i + 1).read(servers[i].connect());
  }
  const Usage busy = usage_of_all(servers);
  leave_idle(size);
  const Usage idle = usage_of_all(servers);
  return {processor_cost("of all, to join and work", busy.processor_seconds),
          processor_cost("of all, while idle", idle.processor_seconds - busy.processor_seconds),
          {"idle memory of all", "MiB", idle.anonymous_mib}};
}

}  // namespace

std::vector<Job> growth_jobs() {
  return {
      {"regions", "a server makes so many small files", {10'000, 100'000}, {20, 200}, grow_regions},
      {"copies", "a second server reads each of them", {10'000, 100'000}, {20, 200}, grow_copies},
      {"clients", "so many clients connect, and stay", {1000, 10'000}, {2, 20}, grow_plain_clients},
      {"clients-tls", "the same, with TLS", {1000, 10'000}, {2, 20}, grow_tls_clients},
      {"records", "so many are appended, and read at a second server", {100'000, 1'000'000}, {100, 1000}, grow_records},
      {"servers", "each makes 1,000 files, and reads those of the next", {3, 32}, {2, 4}, grow_servers},
      {"burst", "a copy's client sends so many writes at once", {400, 4000}, {10, 100}, grow_burst},
      {"backlog", "so many appends wait for their home, beside a watcher", {9000, 90'000}, {20, 200}, grow_backlog},
      {"bundle",
       "a bundle of so many objects is filled, read, pinned and removed",
       {100'000, 1'000'000},
       {200, 2000},
       grow_bundle},
      {"dead-home", "the home of so many idle copies dies", {2000, 20'000}, {5, 50}, grow_dead_home}};
}

Status hold_clients(const Words& words) {
  if (words.size() != 4) {
    return fail(ErrorCode::invalid, words.at(0) + " is for kbench's own use");
  }
  std::vector<Client> clients;
  for (std::uint64_t left = must(parse_size(words[3])); left > 0; --left) {
    must(clients.emplace_back(must(Client::connect({words[1], kTimeout, words[2]}))).stat("/"));
  }
  must(print(kClientsHeld));
  for (;;) {
    ::pause();
  }
}

}  // namespace khazana::tools::bench
