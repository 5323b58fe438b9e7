#include "tools/shared/cli/console.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <ctime>

#include "tools/shared/cli/descriptor.h"

namespace khazana::tools {
namespace {

std::atomic_flag said_stale;

}  // namespace

Status print(std::string_view bytes) {
  const int error = write_fully(STDOUT_FILENO, bytes);
  if (error == EPIPE) {
    std::_Exit(0);
  }
  return error == 0 ? Status{} : local_failure("write", "stdout", error);
}

void announce(std::string_view line) { write_fully(STDOUT_FILENO, line); }

void notify(std::string_view message) {
  // On a terminal, a progress line may be in the way.
  const char* erase = ::isatty(STDERR_FILENO) != 0 ? "\r\033[K" : "";
  write_fully(STDERR_FILENO, fmt::format("{}{}: {}\n", erase, program_invocation_short_name, message));
}

void forget_stale_notice() { said_stale.clear(); }

void notify_if_stale(std::string_view path, bool stale) {
  if (stale && !said_stale.test_and_set()) {
    notify(printable(path) + ": stale: its home cannot be reached, so this may be out of date");
  }
}

std::string shown(std::string_view name) {
  static const bool is_terminal = ::isatty(STDOUT_FILENO) != 0;
  return is_terminal ? printable(name) : std::string(name);
}

Error about(std::string_view subject, Error error) {
  constexpr std::size_t kShownBytes = 300;
  if (subject.empty()) {
    return error;
  }
  const char* rest = subject.size() > kShownBytes ? "..." : "";
  return with_context(printable(subject.substr(0, kShownBytes)) + rest, std::move(error));
}

std::string rounded_size(std::uint64_t bytes) {
  if (bytes < 1024) {
    return fmt::format("{} B", bytes);
  }
  constexpr std::array kUnits{"KiB", "MiB", "GiB", "TiB"};
  double amount = static_cast<double>(bytes) / 1024;
  std::size_t unit = 0;
  for (; amount >= 1024 && unit + 1 < kUnits.size(); ++unit) {
    amount /= 1024;
  }
  return fmt::format("{:.1f} {}", amount, kUnits.at(unit));
}

std::string rounded_duration(Duration duration) {
  const double milliseconds = std::chrono::duration<double, std::milli>(duration).count();
  return fmt::format("{:.{}f} ms", milliseconds, milliseconds < 10 ? 1 : 0);
}

std::string local_time(WallTime time) {
  const std::time_t seconds = std::chrono::floor<std::chrono::seconds>(time).time_since_epoch().count();
  std::tm parts{};
  ::localtime_r(&seconds, &parts);
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%F %T", &parts)};
}

std::string columns(const std::vector<Row>& rows) {
  std::vector<std::size_t> widths;
  for (const Row& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], row[i].size());
    }
  }
  std::string text;
  for (const Row& row : rows) {
    for (std::size_t i = 0; i + 1 < row.size(); ++i) {
      text.append(row[i]).append(widths[i] - row[i].size() + 2, ' ');
    }
    text.append(row.back()).push_back('\n');
  }
  return text;
}

}  // namespace khazana::tools
