#include "kserver/core/state/conflicts.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/storage/layer.h"

namespace khazana::core {
namespace {

constexpr std::size_t kConflictsAtOnce = 1024;

constexpr std::uint64_t kMaxJoinedBytes = 1 << 20;
/// About as much as one update may cause to be copied. Later ones do the rest.
constexpr std::uint64_t kMaxCompactedBytes = 8 << 20;

tl::unexpected<Error> no_such_conflict(const std::string& id) {
  return fail(ErrorCode::not_found, Reason::missing, fmt::format("it has no conflict {}", in_quotes(id)));
}

/// What the whole object `loser` becomes by an update to it.
LosingWrite edited(LosingWrite loser, const Proposal& proposal) {
  Layer layer(no_objects());
  const Edit restoring{.kind = EditKind::replace, .object = loser.object, .length = loser.payload.length()};
  layer.apply({.edits = {restoring}}, loser.payload);
  layer.apply(proposal.update, proposal.payload);
  for (NamedObject& object : layer.list("", 1)) {
    loser.payload = {};
    for (Run& run : layer.runs(object.name, {0, object.info.size})) {
      loser.payload.add(std::move(*run.data));
    }
    loser.object = std::move(object.name);
  }
  return loser;
}

/// Moves inline bytes into bodies. Otherwise a log of short lines would make one huge record.
Payload packed(Bodies& bodies, const Payload& payload) {
  Payload result;
  Bytes loose;
  for (Slice& slice : payload.part(kEverything)) {
    loose += slice.stored().bytes;
    if (slice.stored().bytes.empty() || loose.size() >= Bodies::kMaxBodyBytes) {
      result.write(bodies, std::exchange(loose, {}));
    }
    if (slice.stored().bytes.empty()) {
      result.add(std::move(slice));
    }
  }
  result.write(bodies, loose);
  return result;
}

/// Merges short adjacent slices of similar length. Each update to a conflict stores its whole list of slices, so that
/// list must stay short as the file grows.
Payload compacted(Bodies& bodies, const Payload& payload) {
  std::vector<Range> groups;
  std::vector<bool> is_fixed;  // Holes stay holes.
  for (const Slice& slice : payload.part(kEverything)) {
    const std::uint64_t begin = groups.empty() ? 0 : groups.back().end;
    Range group{begin, begin + slice.length()};
    while (!slice.is_zeros() && !groups.empty() && !is_fixed.back() && groups.back().length() <= 2 * group.length() &&
           group.end - groups.back().begin <= kMaxJoinedBytes) {
      group.begin = groups.back().begin;
      groups.pop_back();
      is_fixed.pop_back();
    }
    groups.push_back(group);
    is_fixed.push_back(slice.is_zeros());
  }
  Payload result;
  std::uint64_t copied_bytes = 0;
  for (const Range group : groups) {
    std::vector<Slice> slices = payload.part(group);
    if (slices.size() > 1 && copied_bytes < kMaxCompactedBytes) {
      copied_bytes += group.length();
      if (const Result<Bytes> bytes = payload.read(group)) {
        slices = {bodies.write(*bytes)};
      }
    }
    std::ranges::for_each(slices, [&](Slice& slice) { result.add(std::move(slice)); });
  }
  return result;
}

}  // namespace

std::vector<LosingWrite> losing_writes_of(const Proposal& proposal, const std::string& reason) {
  if (const std::vector<Edit>& edits = proposal.update.edits; !edits.empty() && edits.front().new_lineage != 0) {
    return {edited({proposal.update.author, edits.front().object, 0, reason, {}, edits.front().new_lineage}, proposal)};
  }
  std::vector<LosingWrite> losers;
  std::uint64_t position = 0;
  for (const Edit& edit : proposal.update.edits) {
    const bool same_object = !losers.empty() && losers.back().object == edit.object;
    const bool follows_on =
        same_object && edit.kind != EditKind::replace &&
        (edit.kind != EditKind::write || edit.offset == losers.back().offset + losers.back().payload.length());
    if (!follows_on) {
      losers.push_back({proposal.update.author, edit.object, edit.kind == EditKind::write ? edit.offset : 0, reason});
    }
    for (Slice& slice : proposal.payload.part({position, position + edit.length})) {
      losers.back().payload.add(std::move(slice));
    }
    position += edit.length;
  }
  return losers;
}

void Conflicts::keep(std::uint64_t commit, const std::vector<LosingWrite>& losers, std::optional<Filing> filed) {
  if (losers.empty()) {
    return;
  }
  Filing next{commit, 1, filed ? filed->kept_ns : context_.driver.wall_clock_ns()};
  if (filed && filed->commit < commit && losers.size() == 1 && !context_.disk.get<record::Conflict>(key_of(*filed))) {
    next = *filed;
  }
  for (const LosingWrite& loser : losers) {
    put(next, loser);
    ++next.index;
  }
}

void Conflicts::put(const Filing& filing, const LosingWrite& loser) {
  const Payload payload = packed(context_.bodies, loser.payload);
  const record::Conflict conflict{loser.author, loser.object,     loser.offset, filing.kept_ns,
                                  loser.reason, payload.stored(), loser.lineage};
  context_.bodies.refer(conflict.payload);
  context_.disk.put(key_of(filing), conflict);
  if (loser.lineage != 0) {
    context_.disk.put(key_of_lineage(loser.lineage), filing);
  }
}

void Conflicts::erase(const StoreKey& key, const record::Conflict& conflict) {
  context_.bodies.unrefer(conflict.payload);
  context_.disk.erase(key);
  if (conflict.lineage != 0) {
    context_.disk.erase(key_of_lineage(conflict.lineage));
  }
}

std::optional<std::pair<Filing, record::Conflict>> Conflicts::find_lineage(const Edit& edit) const {
  const auto filing = edit.lineage != 0 ? context_.disk.get<Filing>(key_of_lineage(edit.lineage)) : std::nullopt;
  auto conflict = filing ? context_.disk.get<record::Conflict>(key_of(*filing)) : std::nullopt;
  if (!conflict || conflict->object != edit.object) {
    return std::nullopt;
  }
  return std::pair(*filing, std::move(*conflict));
}

bool Conflicts::amend(const Proposal& proposal) {
  const Edit& first = proposal.update.edits.front();
  const auto found = find_lineage(first);
  // Whoever appends to a log, and knows that it was replaced, goes on in the new one.
  if (!found || (first.kind == EditKind::append && found->first.commit <= proposal.update.base.number)) {
    return false;
  }
  const auto& [filing, old] = *found;
  Payload payload = compacted(context_.bodies, Payload(context_.bodies, old.payload));
  put(filing, edited({old.author, old.object, 0, old.reason, std::move(payload), old.lineage}, proposal));
  context_.bodies.unrefer(old.payload);
  return true;
}

void Conflicts::drop_superseded(const Update& update) {
  if (update.edits.empty() || update.edits.front().new_lineage == 0) {
    return;
  }
  if (const auto found = find_lineage(update.edits.front()); found && found->second.payload.empty()) {
    erase(key_of(found->first), found->second);
  }
}

std::vector<Proposal> Conflicts::take_all() {
  std::vector<Proposal> all;
  context_.disk.scan<record::Conflict>(
      StoreKey(Table::conflict, kid_), [&](std::string_view key, record::Conflict each) {
        Payload payload(context_.bodies, each.payload);
        const Edit edit{.kind = each.lineage != 0 ? EditKind::replace : EditKind::write,
                        .object = std::move(each.object),
                        .offset = each.offset,
                        .length = payload.length(),
                        .new_lineage = each.lineage};
        all.push_back({{.author = each.author,
                        .edits = {edit},
                        .lost = each.reason.empty() ? "it lost to another update" : std::move(each.reason),
                        .filed = Filing{number_in(key, 8), number_in(key), each.kept_ns}},
                       std::move(payload)});
        return true;
      });
  drop_all();
  return all;
}

StoreKey Conflicts::key_of(const Filing& filing) const {
  return StoreKey(Table::conflict, kid_).add(filing.commit).add(filing.index);
}

StoreKey Conflicts::key_of_lineage(std::uint64_t lineage) const { return StoreKey(Table::lineage, kid_).add(lineage); }

Result<StoreKey> Conflicts::key_of(const std::string& id) const {
  std::uint64_t commit = 0;
  std::uint64_t index = 0;
  const char* end = id.data() + id.size();
  const char* dot = std::from_chars(id.data(), end, commit).ptr;
  if (dot == end || *dot != '.' || std::from_chars(dot + 1, end, index).ptr != end) {
    return no_such_conflict(id);
  }
  return key_of(Filing{commit, index});
}

Result<record::Conflict> Conflicts::load(const std::string& id) const {
  const Result<StoreKey> key = key_of(id);
  std::optional<record::Conflict> conflict = key ? context_.disk.get<record::Conflict>(*key) : std::nullopt;
  if (!conflict) {
    return no_such_conflict(id);
  }
  return std::move(*conflict);
}

Result<peer::Conflicts> Conflicts::list(const std::string& resume) const {
  const StoreKey all(Table::conflict, kid_);
  peer::Conflicts listed;
  const auto visit = [&](std::string_view key, record::Conflict conflict) {
    std::string id = fmt::format("{}.{}", number_in(key, 8), number_in(key));
    if (listed.conflicts.size() == kConflictsAtOnce) {
      listed.resume = std::move(id);
      return false;
    }
    // Only bytes have an author, so an empty file has none.
    std::string origin = conflict.author == ServerId::none ? "unknown" : context_.peers.name_of(conflict.author);
    listed.conflicts.push_back({std::move(id), std::move(origin), std::move(conflict.object), conflict.offset,
                                Payload(context_.bodies, conflict.payload).length(), conflict.kept_ns,
                                std::move(conflict.reason)});
    return true;
  };
  context_.disk.scan<record::Conflict>(key_of(resume).value_or(all), all.after_prefix(), visit);
  return listed;
}

Result<peer::Chunk> Conflicts::read(const std::string& id, Range range) const {
  return load(id).and_then([&](const record::Conflict& conflict) {
    const Payload payload(context_.bodies, conflict.payload);
    range = overlap(range, {0, std::min(range.begin, payload.length()) + limits::kReadBytes});
    return payload.read(range).map([&](Bytes bytes) { return peer::Chunk{std::move(bytes), payload.length()}; });
  });
}

Status Conflicts::drop(const std::string& id) {
  return load(id).map([&](const record::Conflict& conflict) { erase(*key_of(id), conflict); });
}

void Conflicts::drop_all() {
  const StoreKey all(Table::conflict, kid_);
  context_.disk.scan<record::Conflict>(all, [&](std::string_view /*key*/, const record::Conflict& conflict) {
    context_.bodies.unrefer(conflict.payload);
    return true;
  });
  context_.disk.erase_all(all);
  context_.disk.erase_all(StoreKey(Table::lineage, kid_));
}

}  // namespace khazana::core
