#include "tools/apps/edge/gateway/access_log.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <ctime>
#include <utility>

#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::gateway {
namespace {

std::string log_escaped(std::string_view text) {
  std::string escaped;
  for (const char each : text) {
    if (each >= ' ' && each <= '~' && each != '"' && each != '\\') {
      escaped += each;
    } else {
      escaped += fmt::format("\\x{:02X}", static_cast<unsigned char>(each));
    }
  }
  return escaped;
}

std::string log_time(std::chrono::system_clock::time_point time) {
  const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
  std::tm fields{};
  std::array<char, 64> text{};
  return {text.data(),
          std::strftime(text.data(), text.size(), "%d/%b/%Y:%H:%M:%S +0000", ::gmtime_r(&seconds, &fields))};
}

Result<Descriptor> open_log_file(const std::string& path) {
  const int number = path == "-" ? ::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
                                 : ::open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0640);
  if (number < 0) {
    return local_failure("open the access log", path);
  }
  return Descriptor(number, path);
}

}  // namespace

std::string combined_line(const http::Request& request, int status, std::uint64_t bytes) {
  const std::string line =
      request.method.empty() ? "-" : fmt::format("{} {} {}", request.method, request.uri, request.version);
  return fmt::format("{} - - [{}] \"{}\" {} {} \"{}\" \"{}\"\n", request.client, log_time(request.received),
                     log_escaped(line), status, bytes, log_escaped(request.header("Referer").value_or("-")),
                     log_escaped(request.header("User-Agent").value_or("-")));
}

Result<AccessLog> AccessLog::open(const std::string& path) {
  return (path.empty() ? Descriptor() : open_log_file(path)).map([&](Descriptor file) {
    AccessLog log;
    log.path_ = path;
    log.file_ = std::move(file);
    return log;
  });
}

void AccessLog::add(const http::Request& request, int status, std::uint64_t bytes) {
  if (!path_.empty()) {
    lines_ += combined_line(request, status, bytes);
  }
}

void AccessLog::flush() {
  if (lines_.empty()) {
    return;
  }
  const Status written = file_.write(lines_);
  lines_.clear();
  if (!std::exchange(failing_, !written) && !written) {
    notify(written.error().message + "; requests go unlogged");
  }
}

void AccessLog::reopen() {
  flush();
  if (Result<AccessLog> log = open(path_)) {
    *this = std::move(*log);
  } else {
    notify(log.error().message);
  }
}

}  // namespace khazana::tools::edge::gateway
