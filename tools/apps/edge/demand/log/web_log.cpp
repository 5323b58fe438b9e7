#include "tools/apps/edge/demand/log/web_log.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "tools/apps/edge/demand/log/log_line.h"
#include "tools/apps/edge/demand/log/text_input.h"
#include "tools/apps/edge/demand/log/unpacked_input.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::demand {
namespace {

/// Clamps the times of outliers. Otherwise one line with a time far in the future would define "now", and all other
/// lines would be too old to count.
void clamp_outliers(std::vector<WebLog::Read>& sorted) {
  const std::size_t few = sorted.size() / 100;
  std::size_t first = few;
  std::size_t last = sorted.size() - 1 - few;
  const Duration gap = std::max<Duration>(sorted[last].at - sorted[first].at, std::chrono::days(30));
  while (first > 0 && sorted[first].at - sorted[first - 1].at <= gap) {
    --first;
  }
  while (last + 1 < sorted.size() && sorted[last + 1].at - sorted[last].at <= gap) {
    ++last;
  }
  for (WebLog::Read& read : sorted) {
    read.at = std::clamp(read.at, sorted[first].at, sorted[last].at);
  }
}

}  // namespace

Status WebLogBuilder::add_line(std::string_view text) {
  const std::optional<LogLine> line = parse_log_line(text);
  ++(line ? log_.requests : log_.skipped);
  const bool is_read = line && line->method == "GET" && (line->status == 200 || line->status == 304);
  std::optional<DocumentName> name = is_read ? naming_(line->target) : std::nullopt;
  if (!name) {
    return {};
  }
  const DocumentId document = document_named(std::move(*name));
  log_.documents[document].bytes = std::max(log_.documents[document].bytes, line->bytes);
  const std::optional<IpAddress> behind = proxies_.client_behind(line->client, line->forwarded_for);
  if (const auto named = behind ? std::nullopt : last_hop(line->forwarded_for);
      named && named->text() != line->client) {
    ++log_.proxied_reads;
  }
  log_.reads.push_back({line->at, behind ? client_named(behind->text()) : client_named(line->client), document});
  return check_limits();
}

Status WebLogBuilder::add_file(const std::string& path) {
  const std::uint64_t requests = log_.requests;
  std::string sample;
  Status read = read_lines(path, [&](std::string_view line) {
    sample += sample.empty() ? line : "";
    return add_line(line);
  });
  if (read && log_.requests == requests && !sample.empty()) {
    return fail(about(input_name(path),
                      Error{ErrorCode::invalid,
                            "no line is in the Common or Combined Log Format; the first is " + in_quotes(sample)}));
  }
  return read;
}

Result<WebLog> WebLogBuilder::finish() && {
  if (log_.requests == 0) {
    return fail(ErrorCode::invalid, "the log is empty");
  }
  if (log_.reads.empty()) {
    return fail(ErrorCode::invalid,
                fmt::format("none of its {} requests is a GET of a static document that was answered with 200 or 304",
                            log_.requests));
  }
  if (!std::ranges::is_sorted(log_.reads, {}, &WebLog::Read::at)) {
    std::ranges::stable_sort(log_.reads, {}, &WebLog::Read::at);
  }
  clamp_outliers(log_.reads);
  return std::move(log_);
}

ClientId WebLogBuilder::client_named(std::string_view name) {
  const auto [known, is_new] = clients_.try_emplace(std::string(name), clients_.size());
  if (is_new) {
    log_.clients.emplace_back(name);
    name_bytes_ += name.size();
  }
  return known->second;
}

DocumentId WebLogBuilder::document_named(DocumentName name) {
  const auto [known, is_new] = documents_.try_emplace(name.path, documents_.size());
  if (is_new) {
    name_bytes_ += name.path.size();
    log_.documents.push_back({std::move(name.path)});
    spelling_leads_.push_back(0);
  }
  // Boyer and Moore's majority vote.
  std::string& spelling = log_.documents[known->second].spelling;
  std::uint32_t& lead = spelling_leads_[known->second];
  if (lead == 0) {
    spelling = name.spelling;
  }
  lead = spelling == name.spelling ? lead + 1 : lead - 1;
  return known->second;
}

Status WebLogBuilder::check_limits() const {
  if (log_.reads.size() <= WebLog::kMostReads && log_.documents.size() <= WebLog::kMostNames &&
      log_.clients.size() <= WebLog::kMostNames && name_bytes_ <= WebLog::kMostNameBytes) {
    return {};
  }
  return fail(
      ErrorCode::invalid,
      fmt::format("a log may hold {0} reads, {1} documents, {1} clients and {2} of their names; give a part of it",
                  WebLog::kMostReads, WebLog::kMostNames, format_size(WebLog::kMostNameBytes)));
}

Result<WebLog> read_web_log(const std::vector<std::string>& paths, Naming naming, const TrustedProxies& proxies) {
  WebLogBuilder builder(naming, proxies);
  for (const std::string& path : paths) {
    if (const Status added = builder.add_file(path); !added) {
      return fail(added.error());
    }
  }
  return about(paths.size() == 1 ? input_name(paths.front()) : "", std::move(builder).finish());
}

}  // namespace khazana::tools::edge::demand
