#include "kserver/program.h"

#include <fmt/format.h>
#include <malloc.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <exception>

#include "khazana/standard_streams.h"
#include "kserver/flags.h"
#include "kserver/net/log.h"
#include "kserver/net/service.h"
#include "kserver/store/check.h"
#include "kserver/store/compaction.h"
#include "kserver/store/pages/page_file.h"

namespace khazana::server {
namespace {

/// A stream that has been closed is no reason to stop serving, so failures are ignored.
void print(std::FILE* stream, const std::string& text) {
  static_cast<void>(std::fputs(text.c_str(), stream));
  static_cast<void>(std::fflush(stream));
}

void prepare_process() {
  // These signals would kill the process when a write fails in a way that can be handled: the log's reader has gone, or
  // a file has reached `ulimit -f`.
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));

  // The usual soft limit is 1,024, and each client takes one.
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }

  // A transfer frees and allocates the same megabytes repeatedly. If they went back to the system, every page would
  // fault again.
  ::mallopt(M_MMAP_THRESHOLD, 5 << 20);
  ::mallopt(M_TRIM_THRESHOLD, 20 << 20);
}

Result<net::KeyRing> keys_for(const Flags& flags) {
  if (flags.key_file.empty()) {
    return net::KeyRing();
  }
  Result<net::KeyRing> keys = net::KeyRing::read(flags.key_file);
  if (!keys) {
    return fail(ErrorCode::invalid, keys.error().message);
  }
  if (struct stat facts{}; ::stat(flags.key_file.c_str(), &facts) == 0 && (facts.st_mode & (S_IROTH | S_IWOTH)) != 0) {
    net::log(core::LogLevel::warning, fmt::format("key file {} is open to every user; chmod 600 it", flags.key_file));
  }
  return keys;
}

Status serve(const policies::Registry& policies, const Flags& flags) {
  prepare_process();
  net::set_log_level(flags.log_level);
  Result<net::KeyRing> keys = keys_for(flags);
  if (!keys) {
    return fail(keys.error());
  }
  net::Service service(flags.data, flags.listen, flags.key_file, std::move(*keys));
  const transport::Address address = service.address();
  if (flags.metrics) {
    const transport::Address& metrics = service.offer_metrics(*flags.metrics);
    // The address is worth logging only if the system chose the port.
    net::log(flags.metrics->port == 0 ? core::LogLevel::info : core::LogLevel::debug,
             fmt::format("metrics are at http://{}/metrics", to_string(metrics)));
  }
  service.serve(flags.core_options(address.port), policies, [&](const std::string& name) {
    print(stdout, fmt::format("ready {} {}\n", name, to_string(address)));
  });
  return {};
}

Status check(const std::filesystem::path& folder) {
  const store::CheckReport report = store::check_folder(folder);
  for (const std::string& line : report.damage) {
    print(stdout, line + '\n');
  }
  if (!report.damage.empty()) {
    return fail(ErrorCode::failed, fmt::format("{} is damaged", printable(folder.native())));
  }
  print(stdout,
        fmt::format("{} is sound: {} records, {} bytes\n", printable(folder.native()), report.records, report.bytes));
  return {};
}

Status compact(const std::filesystem::path& folder) {
  prepare_process();
  const auto [before, after] = store::compact_folder(folder);
  const std::string name = printable(folder.native());
  print(stdout, after < before
                    ? fmt::format("{} is compacted: its database went from {} to {} bytes\n", name, before, after)
                    : fmt::format("{} is already compact: its database has {} bytes\n", name, before));
  return {};
}

ErrorCode report_error(const Error& error) {
  print(stderr, fmt::format("kserver: {}\n", error.message));
  return error.code;
}

ErrorCode run(const policies::Registry& policies, std::vector<std::string> arguments) {
  const auto parsed = parse_flags(std::move(arguments));
  if (!parsed) {
    return report_error(parsed.error());
  }
  if (const auto* printout = std::get_if<Printout>(&*parsed)) {
    print(stdout, printout->text);
    return ErrorCode::ok;
  }
  const auto& flags = std::get<Flags>(*parsed);
  store::exit_on_unreadable_pages(flags.data);
  const Status done = flags.check ? check(flags.data) : flags.compact ? compact(flags.data) : serve(policies, flags);
  return done ? ErrorCode::ok : report_error(done.error());
}

}  // namespace

int run_kserver(const policies::Registry& policies, int argc, const char* const* argv) {
  occupy_standard_descriptors();
  try {
    return static_cast<int>(run(policies, {argv + std::min(argc, 1), argv + argc}));
  } catch (const net::Refused& error) {
    return static_cast<int>(report_error({error.code(), printable(error.what())}));
  } catch (const core::Damage& damage) {
    const std::string advice =
        "; kserver --check verifies the whole folder. Restore a backup, or take over at another server";
    return static_cast<int>(report_error({.message = printable(damage.what()) + advice}));
  } catch (const std::exception& error) {
    return static_cast<int>(report_error({.message = printable(error.what())}));
  }
}

}  // namespace khazana::server
