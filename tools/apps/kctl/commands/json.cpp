#include "tools/apps/kctl/commands/json.h"

#include <fmt/core.h>

#include "tools/shared/cli/json.h"

namespace khazana::tools::kctl {
namespace {

double milliseconds(Duration duration) { return std::chrono::duration<double, std::milli>(duration).count(); }

Json software(const std::string& version) { return version.empty() ? Json() : Json(json_text(version)); }

Json bandwidth(std::uint64_t bytes_per_second) { return bytes_per_second == 0 ? Json() : Json(bytes_per_second); }

void add_metadata(Json& object, const Metadata& metadata) {
  object["mode"] = fmt::format("{:04o}", metadata.mode);
  object["modified_ns"] = metadata.modified.time_since_epoch().count();
}

Json describe(const Entry& entry) {
  Json object{{"name", json_text(entry.name)}, {"kind", to_string(entry.kind)}};
  if (!entry.kid.empty()) {
    object["kid"] = to_string(entry.kid);
  }
  if (entry.version.number != 0 || entry.kid.empty()) {
    object["size"] = entry.size;
    object["version"] = to_string(entry.version);
    add_metadata(object, entry.metadata);
  }
  return object;
}

Json describe(const Range& range) { return {{"offset", range.offset}, {"length", range.length}}; }

Json describe(const Copy& copy) {
  return {{"server", json_text(copy.server)},
          {"parent", copy.parent.empty() ? Json() : json_text(copy.parent)},
          {"round_trip_ms", milliseconds(copy.round_trip)},
          {"bytes_per_second", bandwidth(copy.bytes_per_second)},
          {"lag_commits", copy.lag_commits},
          {"tentative_updates", copy.tentative_updates}};
}

Json describe(const Conflict& conflict) {
  return {{"id", json_text(conflict.id)},
          {"origin", json_text(conflict.origin)},
          {"object", json_text(conflict.object)},
          {"offset", conflict.offset},
          {"size", conflict.size},
          {"kept_ns", conflict.kept.time_since_epoch().count()},
          {"reason", json_text(conflict.reason)}};
}

Json describe(const Peer& peer) {
  return {{"name", json_text(peer.name)},
          {"address", json_text(peer.address)},
          {"connected", peer.connected},
          {"round_trip_ms", milliseconds(peer.round_trip)},
          {"bytes_per_second", bandwidth(peer.bytes_per_second)},
          {"version", software(peer.version)}};
}

Json describe(const Problem& problem) { return {{"kind", json_text(problem.kind)}, {"text", json_text(problem.text)}}; }

template <class T>
Json describe_each(const std::vector<T>& items) {
  Json list = Json::array();
  for (const T& item : items) {
    list.push_back(describe(item));
  }
  return list;
}

}  // namespace

std::string json_line(const Stat& stat) {
  Json object{{"kid", to_string(stat.kid)},
              {"kind", to_string(stat.kind)},
              {"policy", stat.policy},
              {"size", stat.size},
              {"version", to_string(stat.version)},
              {"home", json_text(stat.home)},
              {"region_version", to_string(stat.region_version)},
              {"tentative", stat.tentative},
              {"stale", stat.stale}};
  add_metadata(object, stat.metadata);
  if (!stat.object.empty()) {
    object["object"] = json_text(stat.object);
  }
  return to_line(object);
}

std::string json_line(const std::vector<Entry>& entries, const std::vector<std::string>& policies) {
  Json list = describe_each(entries);
  for (std::size_t i = 0; i < policies.size(); ++i) {
    if (!policies[i].empty()) {
      list[i]["policy"] = policies[i];
    }
  }
  return to_line(list);
}

std::string json_line(const Attributes& attributes) {
  Json object = Json::object();
  for (const auto& [key, value] : attributes) {
    object[key] = json_text(value);
  }
  return to_line(object);
}

std::string json_line(const Record& record) {
  return to_line({{"record", json_text(record.bytes)}, {"tentative", record.tentative}});
}

std::string json_line(const Change& change) {
  return to_line({{"object", json_text(change.object)},
                  {"version", change.version.number == 0 ? Json() : Json(to_string(change.version))},
                  {"removed", change.removed},
                  {"size", change.size},
                  {"ranges", describe_each(change.ranges)}});
}

std::string json_line(const Tree& tree) {
  return to_line({{"home", json_text(tree.home)}, {"copies", describe_each(tree.copies)}});
}

std::string json_line(const std::vector<Conflict>& conflicts) { return to_line(describe_each(conflicts)); }

std::string json_line(const ServerStatus& status) {
  Json peer_versions = Json::array();
  for (const Peer& peer : status.peers) {
    peer_versions.push_back({{"name", json_text(peer.name)}, {"version", software(peer.version)}});
  }
  return to_line({{"name", json_text(status.name)},
                  {"address", json_text(status.address)},
                  {"regions", status.regions},
                  {"cache_bytes", status.cache_bytes},
                  {"cache_limit_bytes", status.cache_limit_bytes ? Json(*status.cache_limit_bytes) : Json()},
                  {"tentative_updates", status.tentative_updates},
                  {"clients", status.clients},
                  {"peers", status.peers.size()},
                  {"conflicts", status.conflicts},
                  {"data_bytes", status.data_bytes},
                  {"room_bytes", status.room_bytes},
                  {"uptime_ms", milliseconds(status.uptime)},
                  {"problems", describe_each(status.problems)},
                  {"version", software(status.version)},
                  {"peer_versions", std::move(peer_versions)}});
}

std::string json_line(const Path& path, const Rehomed& report) {
  Json unreachable = Json::array();
  for (const std::string& server : report.unreachable) {
    unreachable.push_back(json_text(server));
  }
  return to_line({{"path", json_text(path.text())},
                  {"old_home", json_text(report.old_home)},
                  {"moved", report.moved},
                  {"forced", report.forced},
                  {"source", json_text(report.source)},
                  {"starts_from", to_string(report.starts_from)},
                  {"unreachable", std::move(unreachable)},
                  {"missing_bytes", report.missing_bytes},
                  {"missing_names", report.missing_names}});
}

std::string json_line(const std::vector<Peer>& peers) { return to_line(describe_each(peers)); }

std::string json_line(const Key& key) {
  const KeyScope scope = key.scope.value_or(KeyScope());
  return to_line({{"id", key.id},
                  {"kind", key.scope ? "client" : "cluster"},
                  {"read_only", scope.read_only},
                  {"prefix", json_text(scope.prefix)},
                  {"expires_s", scope.expires ? Json(scope.expires->time_since_epoch().count()) : Json()}});
}

std::string backup_json_line(const std::string& folder, std::uint64_t bytes) {
  return to_line({{"folder", json_text(folder)}, {"bytes", bytes}});
}

}  // namespace khazana::tools::kctl
