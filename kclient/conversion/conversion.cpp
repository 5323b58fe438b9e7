#include "kclient/conversion/conversion.h"

#include <array>
#include <utility>

#include "kclient/conversion/position.h"

namespace khazana {

std::string to_string(Kind kind) {
  constexpr std::array kNames{"file", "bundle", "directory", "object", "folder", "symlink"};
  return kNames.at(static_cast<std::size_t>(kind));
}

}  // namespace khazana

namespace khazana::kclient {
namespace {

WallTime time_from(std::int64_t nanoseconds) { return WallTime(std::chrono::nanoseconds(nanoseconds)); }

Kind kind_from(schema::RegionKind kind) {
  if (kind == schema::RegionKind::file) {
    return Kind::file;
  }
  return kind == schema::RegionKind::bundle ? Kind::bundle : Kind::directory;
}

Kind kind_from(schema::ObjectType type) {
  if (type == schema::ObjectType::folder) {
    return Kind::folder;
  }
  return type == schema::ObjectType::symlink ? Kind::symlink : Kind::object;
}

Metadata metadata_from(const schema::Metadata& metadata) {
  Metadata result{.mode = metadata.mode, .modified = time_from(metadata.modified_ns)};
  if (metadata.type == schema::ObjectType::folder) {
    result.type = ObjectType::folder;
  } else if (metadata.type == schema::ObjectType::symlink) {
    result.type = ObjectType::symlink;
  }
  return result;
}

/// Servers of release 0.1 report no traits. These are the traits of the policies that they have.
std::vector<std::string> traits_implied_by(std::string_view policy) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 3> kReleased{
      {{"strict", trait::kLinearizable}, {"append", trait::kAppendOnly}, {"lww", trait::kKeepsConflicts}}};
  for (const auto& [name, implied] : kReleased) {
    if (name == policy) {
      return {std::string(implied)};
    }
  }
  return {};
}

Cursor cursor_from(Kid kid, schema::Cursor cursor) {
  return kid.empty() ? Cursor() : Position{kid, std::move(cursor)}.encode();
}

Change change_from(schema::reply::Changed changed) {
  Change change{std::move(changed.object), {}, changed.size, changed.removed, changed.version};
  for (const schema::Range range : changed.ranges) {
    change.ranges.push_back({range.begin, range.length()});
  }
  return change;
}

}  // namespace

schema::Metadata to_wire(const Metadata& metadata) {
  schema::Metadata result{.mode = metadata.mode, .modified_ns = metadata.modified.time_since_epoch().count()};
  if (metadata.type == ObjectType::folder) {
    result.type = schema::ObjectType::folder;
  } else if (metadata.type == ObjectType::symlink) {
    result.type = schema::ObjectType::symlink;
  }
  return result;
}

schema::Settings to_wire(const Attributes& attributes) {
  schema::Settings settings;
  for (const auto& [key, value] : attributes) {
    settings.push_back({key, value});
  }
  return settings;
}

std::vector<schema::Condition> to_wire(const std::vector<Condition>& conditions) {
  std::vector<schema::Condition> result;
  result.reserve(conditions.size());
  for (const Condition& condition : conditions) {
    result.push_back({condition.object, condition.version});
  }
  return result;
}

Result<std::optional<schema::Creation>> to_wire(const std::optional<Creation>& creation) {
  if (!creation) {
    return std::nullopt;
  }
  for (const auto kind : {schema::RegionKind::file, schema::RegionKind::bundle, schema::RegionKind::directory}) {
    if (kind_from(kind) == creation->kind) {
      return schema::Creation{kind, to_wire(creation->attributes), to_wire(creation->fallback)};
    }
  }
  return fail(ErrorCode::invalid, "a region is a file, bundle or directory; it cannot be " + to_string(creation->kind));
}

schema::Range range_of(std::uint64_t offset, std::uint64_t size) {
  return {offset, size == 0 || size > schema::kEnd - offset ? schema::kEnd : offset + size};
}

Kind kind_of(const schema::reply::Stat& stat) {
  const bool in_bundle = stat.kind == schema::RegionKind::bundle && !stat.object.empty();
  return in_bundle ? kind_from(stat.info.metadata.type) : kind_from(stat.kind);
}

Stat stat_from(schema::reply::Stat stat) {
  std::vector<std::string> traits = stat.traits.empty() ? traits_implied_by(stat.policy) : std::move(stat.traits);
  return {.kid = stat.kid,
          .kind = kind_of(stat),
          .object = std::move(stat.object),
          .policy = std::move(stat.policy),
          .home = std::move(stat.home),
          .size = stat.info.size,
          .version = stat.info.version,
          .region_version = stat.region_version,
          .metadata = metadata_from(stat.info.metadata),
          .tentative = stat.tentative,
          .stale = stat.stale,
          .lineage = stat.info.lineage,
          .traits = std::move(traits)};
}

Data data_from(schema::reply::Data data) { return {stat_from(std::move(data.stat)), std::move(data.bytes)}; }

Entry entry_from(schema::reply::Listed listed) {
  const schema::ObjectInfo& info = listed.info;
  if (!info.links.empty()) {
    return {std::move(listed.name), kind_from(info.links.front().kind), info.links.front().kid};
  }
  return {std::move(listed.name), kind_from(info.metadata.type), {}, info.size,
          info.version,           metadata_from(info.metadata)};
}

Written written_from(schema::reply::Written written) { return {written.kid, written.version}; }

Attributes attributes_from(schema::reply::Attributes attributes) {
  Attributes result;
  for (schema::Setting& setting : attributes.settings) {
    result[std::move(setting.key)] = std::move(setting.value);
  }
  return result;
}

Tree tree_from(schema::reply::Tree tree) {
  Tree result{std::move(tree.home)};
  for (schema::TreeNode& node : tree.copies) {
    result.copies.push_back({std::move(node.server), std::move(node.parent), node.round_trip, node.lag_commits,
                             node.tentative_updates, node.bytes_per_second});
  }
  return result;
}

Conflict conflict_from(schema::ConflictInfo conflict) {
  return {.id = std::move(conflict.id),
          .origin = std::move(conflict.origin),
          .object = std::move(conflict.object),
          .offset = conflict.offset,
          .size = conflict.size,
          .kept = time_from(conflict.kept_ns),
          .reason = std::move(conflict.reason)};
}

ServerStatus status_from(schema::reply::ServerStatus status) {
  ServerStatus result{.name = std::move(status.name),
                      .address = std::move(status.address),
                      .regions = status.regions,
                      .cache_bytes = status.cache_bytes,
                      .tentative_updates = status.tentative_updates,
                      .clients = status.clients,
                      .conflicts = status.conflicts,
                      .data_bytes = status.data_bytes,
                      .room_bytes = status.room_bytes,
                      .uptime = status.uptime,
                      .version = std::move(status.version)};
  for (schema::reply::Problem& problem : status.problems) {
    result.problems.push_back({std::move(problem.kind), std::move(problem.text)});
  }
  for (schema::reply::Peer& peer : status.peers) {
    result.peers.push_back({std::move(peer.name), std::move(peer.address), peer.connected, peer.round_trip,
                            peer.bytes_per_second, std::move(peer.version)});
  }
  if (status.cache_limit_bytes != schema::kEnd) {
    result.cache_limit_bytes = status.cache_limit_bytes;
  }
  return result;
}

Rehomed rehomed_from(schema::reply::Rehomed rehomed) {
  return {.old_home = std::move(rehomed.old_home),
          .version = rehomed.version,
          .moved = rehomed.moved,
          .source = std::move(rehomed.source),
          .starts_from = rehomed.starts_from,
          .unreachable = std::move(rehomed.unreachable),
          .missing_bytes = rehomed.missing_bytes,
          .forced = rehomed.forced,
          .missing_names = rehomed.missing_names};
}

Records batch_from(schema::reply::Records answer) {
  Records batch{.next = cursor_from(answer.kid, std::move(answer.next)),
                .more = answer.more,
                .cut_off = answer.cut_off,
                .stale = answer.stale,
                .rewritten = answer.rewritten,
                .missing = answer.missing,
                .skipped = answer.skipped,
                .restarted = answer.restarted};
  batch.records.reserve(answer.records.size());
  for (schema::reply::Record& record : answer.records) {
    batch.records.push_back({std::move(record.bytes), record.tentative});
  }
  return batch;
}

Changes batch_from(schema::reply::Changes answer) {
  Changes batch{{}, answer.incomplete, cursor_from(answer.kid, std::move(answer.next)), answer.cut_off, answer.more};
  batch.changes.reserve(answer.changes.size());
  for (schema::reply::Changed& changed : answer.changes) {
    batch.changes.push_back(change_from(std::move(changed)));
  }
  return batch;
}

}  // namespace khazana::kclient
