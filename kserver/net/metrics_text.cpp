#include "kserver/net/metrics_text.h"

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

#include <algorithm>
#include <array>
#include <limits>
#include <map>
#include <utility>
#include <vector>

#include "kserver/core/admin/problems.h"
#include "schema/features.h"

namespace khazana::net {
namespace {

using prometheus::ClientMetric;
using prometheus::MetricType;
using Labels = std::vector<ClientMetric::Label>;

/// Indexed by ErrorCode.
constexpr std::array kErrorNames{"ok",          "failed",  "invalid",  "not_found",
                                 "unavailable", "unknown", "conflict", "denied"};

double seconds_in(Duration time) { return std::chrono::duration<double>(time).count(); }

ClientMetric::Histogram to_prometheus(const core::Histogram& latency) {
  const auto& bounds = core::Histogram::kBoundsMicroseconds;
  ClientMetric::Histogram histogram{.sample_sum = seconds_in(latency.sum)};
  for (std::size_t i = 0; i < latency.counts.size(); ++i) {
    histogram.sample_count += latency.counts.at(i);
    const double bound =
        i < bounds.size() ? seconds_in(Duration(bounds.at(i))) : std::numeric_limits<double>::infinity();
    histogram.bucket.push_back({histogram.sample_count, bound});
  }
  return histogram;
}

/// Samples, grouped by name.
class Exposition {
 public:
  void gauge(const char* name, const char* help, double value, const Labels& labels = {}) {
    sample(name, help, MetricType::Gauge, labels).gauge.value += value;
  }
  void counter(const char* name, const char* help, double value, const Labels& labels = {}) {
    sample(name, help, MetricType::Counter, labels).counter.value += value;
  }
  void histogram(const char* name, const char* help, const core::Histogram& value, const Labels& labels) {
    sample(name, help, MetricType::Histogram, labels).histogram = to_prometheus(value);
  }

  [[nodiscard]] std::string text() && {
    std::vector<prometheus::MetricFamily> families;
    for (auto& [name, family] : families_) {
      families.push_back(std::move(family));
    }
    return prometheus::TextSerializer().Serialize(families);
  }

 private:
  /// Equal labels return the same sample, because Prometheus rejects a repeated series.
  ClientMetric& sample(const char* name, const char* help, MetricType type, const Labels& labels) {
    prometheus::MetricFamily& family = families_[name];
    if (family.metric.empty()) {
      family = {std::string("khazana_") + name, help, type};
    }
    const auto found = std::ranges::find(family.metric, labels, &ClientMetric::label);
    return found != family.metric.end() ? *found : family.metric.emplace_back(ClientMetric{.label = labels});
  }

  std::map<std::string_view, prometheus::MetricFamily> families_;
};

void expose_requests(const core::Meters::Requests& requests, Exposition& out) {
  for (const auto& [kind, meter] : requests) {
    const ClientMetric::Label operation{"operation", std::string(kind.first)};
    const ClientMetric::Label policy{"policy", kind.second};
    out.histogram("request_duration_seconds", "From a client's request arriving until its answer leaves.",
                  meter.latency, {operation, policy});
    for (const auto& [code, count] : meter.failures) {
      out.counter("request_failures_total", "Requests that were answered with an error.", count,
                  {operation, policy, {"error", kErrorNames.at(static_cast<std::size_t>(code))}});
    }
    if (meter.hits + meter.misses > 0) {
      const char* help = "Reads of bytes. A hit waited for no other server or session.";
      out.counter("reads_total", help, meter.hits, {policy, {"result", "hit"}});
      out.counter("reads_total", help, meter.misses, {policy, {"result", "miss"}});
    }
  }
}

void expose_peer(const core::PeerStatistics& peer, Exposition& out) {
  const Labels link{{"peer", printable(peer.name)}};
  out.gauge("link_up", "Whether there is a link to the peer.", peer.connected ? 1 : 0, link);
  out.counter("link_sent_bytes_total", "Bytes of frames sent to the peer.", peer.traffic.sent_bytes, link);
  out.counter("link_received_bytes_total", "Bytes of frames received from the peer.", peer.traffic.received_bytes,
              link);
  if (peer.connected) {
    out.gauge("link_round_trip_seconds", "The link's round-trip time.", seconds_in(peer.round_trip), link);
  }
  out.gauge("peer_build_info", "The peer's version when it last started, or unknown.", 1,
            {link.front(), {"version", peer.version.empty() ? "unknown" : printable(peer.version)}});
  const Labels home{{"home", printable(peer.name)}};
  out.gauge("copies", "Copies here of that home's regions.", peer.copies, home);
  out.gauge("cut_off_copies", "Copies here that cannot reach their home.", peer.cut_off_copies, home);
  out.gauge("lag_seconds", "The most by which an eager copy here may be behind its home.", seconds_in(peer.lag), home);
}

void expose_data(const core::Statistics& server, Exposition& out) {
  out.gauge("regions", "Regions that this server is home to, and its copies.", server.regions);
  out.gauge("loaded_regions", "Regions that are in memory.", server.loaded_regions);
  out.gauge("cache_bytes", "What it holds of other servers' regions.", server.cache_bytes);
  if (server.cache_limit_bytes != schema::kEnd) {
    out.gauge("cache_limit_bytes", "Its --cache-size.", server.cache_limit_bytes);
  }
  out.gauge("tentative_updates", "Updates that it has not yet seen committed.", server.tentative_updates);
  out.gauge("oldest_tentative_seconds", "How long the oldest has waited.", seconds_in(server.oldest_tentative));
  out.gauge("conflicts", "Conflicts in the regions that it is home to.", server.conflicts);
  out.counter("conflicts_kept_total", "Conflicts that it has stored.", server.conflicts_since_start);
  out.gauge("disk_data_bytes", "What its data takes on disk.", server.disk.data_bytes);
  out.gauge("disk_room_bytes", "How much more it could store.", server.disk.room_bytes);
  out.gauge("disk_capacity_bytes", "The size of its file system.", server.disk.capacity_bytes);
}

void expose_server(const core::Statistics& server, Exposition& out) {
  out.gauge("server_info", "Always 1, with the server's name.", 1, {{"name", printable(server.name)}});
  out.gauge("build_info", "Always 1, with the version of its software.", 1,
            {{"version", std::string(schema::software_version())}});
  out.gauge("uptime_seconds", "Since it started.", seconds_in(server.uptime));
  out.gauge("clients", "Clients that are connected.", server.clients);
  out.histogram("turn_duration_seconds", "The processor time of each turn of the core.", server.turns.times, {});
  out.counter("long_turns_total", "Turns that took over 50 ms of processor time.", server.turns.long_turns);
  out.gauge("running_backups", "Backups that clients are taking.", server.backups);
  for (const std::string_view kind : core::problem::kKinds) {
    out.gauge("problems", "Problems that kctl status lists.",
              std::ranges::count(server.problems, kind, &schema::reply::Problem::kind), {{"kind", std::string(kind)}});
  }
}

}  // namespace

std::string metrics_text(const core::Statistics& statistics) {
  Exposition out;
  expose_server(statistics, out);
  expose_data(statistics, out);
  expose_requests(statistics.requests, out);
  for (const core::PeerStatistics& peer : statistics.peers) {
    expose_peer(peer, out);
  }
  return std::move(out).text();
}

bool is_healthy(const core::Statistics& statistics) { return statistics.joined && !core::is_full(statistics.disk); }

std::string health_text(const core::Statistics& statistics) {
  std::string text = !is_healthy(statistics) ? "failing\n" : statistics.problems.empty() ? "ok\n" : "degraded\n";
  for (const schema::reply::Problem& problem : statistics.problems) {
    text.append(problem.kind).append(": ").append(problem.text).push_back('\n');
  }
  return text;
}

}  // namespace khazana::net
