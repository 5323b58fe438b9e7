#include "tests/sim/experiments/web_log.h"

#include <algorithm>
#include <ctime>
#include <map>
#include <optional>

#include "schema/spelling.h"
#include "tools/cli/typed_text.h"

namespace khazana::sim::experiments {
namespace {

struct LogLine {
  std::string_view client;
  Duration at{};
  std::string_view method;
  std::string_view path;
  unsigned status = 0;
  std::uint64_t bytes = 0;
};

/// Takes all up to and with the next `end` off `text`, and gives what came before it.
std::string_view take_until(std::string_view& text, std::string_view end) {
  const std::string_view taken = text.substr(0, text.find(end));
  text.remove_prefix(std::min(text.size(), taken.size() + end.size()));
  return taken;
}

std::optional<Duration> time_in(const std::string& stamp) {
  std::tm parts{};
  if (strptime(stamp.c_str(), "%d/%b/%Y:%H:%M:%S %z", &parts) == nullptr) {
    return std::nullopt;
  }
  const std::chrono::seconds zone(parts.tm_gmtoff);
  return std::chrono::seconds(timegm(&parts)) - zone;
}

/// CLIENT - - [29/Aug/1995:23:53:25 -0400] "GET /path HTTP/1.0" 200 1497
std::optional<LogLine> parse_line(std::string_view text) {
  LogLine line{.client = take_until(text, " ")};
  take_until(text, "[");
  const std::optional<Duration> at = time_in(std::string(take_until(text, "] \"")));
  std::string_view request = take_until(text, "\" ");
  const auto status = schema::parse_digits<unsigned>(take_until(text, " "));
  const std::string_view sent = take_until(text, " ");
  const auto bytes = schema::parse_digits<std::uint64_t>(sent == "-" ? "0" : sent);
  if (!at || !status || !bytes) {
    return std::nullopt;
  }
  line.at = *at;
  line.method = take_until(request, " ");
  line.path = take_until(request, " HTTP/");
  line.status = *status;
  line.bytes = *bytes;
  return line;
}

}  // namespace

Result<WebLog> parse_web_log(std::string_view text) {
  WebLog log;
  std::map<std::string_view, std::size_t> clients;
  std::map<std::string_view, std::size_t> documents;
  for (const std::string_view each : tools::split_lines(text)) {
    const std::optional<LogLine> line = parse_line(tools::trimmed(each));
    if (!line) {
      log.bad_lines += tools::trimmed(each).empty() ? 0 : 1;
    } else if (line->method != "GET" || (line->status != 200 && line->status != 304) ||
               line->path.find('?') != std::string_view::npos) {
      ++log.other_requests;
    } else {
      const auto [known, is_new] = documents.try_emplace(line->path, documents.size());
      if (is_new) {
        log.documents.push_back({std::string(line->path)});
      }
      log.documents[known->second].bytes = std::max(log.documents[known->second].bytes, line->bytes);
      log.reads.push_back({line->at, clients.try_emplace(line->client, clients.size()).first->second, known->second});
    }
  }
  if (log.reads.empty()) {
    return fail(ErrorCode::invalid, "no line is a successful GET in the Common Log Format");
  }
  std::ranges::stable_sort(log.reads, {}, &WebLog::Read::at);
  return log;
}

}  // namespace khazana::sim::experiments
