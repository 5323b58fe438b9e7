#include "kserver/core/state/conflicts.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/storage/layer.h"
#include "schema/overwrites.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::size_t kConflictsPerReply = 1024;

constexpr std::uint64_t kMaxJoinedBytes = 1 << 20;
/// Roughly limits how much one update may cause to be copied. Later updates compact the rest.
constexpr std::uint64_t kMaxCompactedBytes = 8 << 20;

tl::unexpected<Error> no_such_conflict(const std::string& id) {
  return fail(ErrorCode::not_found, Reason::missing, fmt::format("it has no conflict {}", in_quotes(id)));
}

/// Returns `write`, which is a whole object, with an update applied to it.
LosingWrite edited(LosingWrite write, const Proposal& proposal) {
  Layer layer(no_objects());
  const Edit restoring{.kind = EditKind::replace, .object = write.object, .length = write.payload.length()};
  layer.apply({.edits = {restoring}}, write.payload);
  layer.apply(proposal.update, proposal.payload);
  Listing left = layer.scan("", layer.objects().size());
  for (NamedObject& object : left.objects) {
    write.payload = {};
    for (Run& run : layer.runs(object.name, {0, object.info.size})) {
      write.payload.add(std::move(*run.data));
    }
    write.object = std::move(object.name);
  }
  return write;
}

/// Moves inline bytes into bodies. Otherwise a log of short lines would make one huge record.
Payload packed(Bodies& bodies, const Payload& payload) {
  Payload result;
  Bytes inline_bytes;
  for (Slice& slice : payload.part(kEverything)) {
    inline_bytes += slice.stored().bytes;
    if (slice.stored().bytes.empty() || inline_bytes.size() >= Bodies::kMaxBodyBytes) {
      result.write(bodies, std::exchange(inline_bytes, {}));
    }
    if (slice.stored().bytes.empty()) {
      result.add(std::move(slice));
    }
  }
  result.write(bodies, inline_bytes);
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

/// The bytes of `whole` that `update` overwrites or cuts off, each run as a write by `author`.
std::vector<LosingWrite> destroyed_in(const LosingWrite& whole, const Update& update, ServerId author) {
  std::vector<LosingWrite> writes;
  for (const Range range : destroyed_by(update)[whole.object].within({0, whole.payload.length()})) {
    LosingWrite& write = writes.emplace_back(LosingWrite{author, whole.object, range.begin, whole.reason});
    for (Slice& slice : whole.payload.part(range)) {
      write.payload.add(std::move(slice));
    }
  }
  return writes;
}

}  // namespace

void LosingWrite::note_writer(const Stamp& stamp) {
  const auto known = std::ranges::find(writers, stamp.author, &Stamp::author);
  if (known == writers.end()) {
    writers.push_back(stamp);
  } else if (known->commit < stamp.commit) {
    *known = stamp;
  }
}

std::vector<LosingWrite> losing_writes_of(const Proposal& proposal, const std::string& reason) {
  if (const std::vector<Edit>& edits = proposal.update.edits; !edits.empty() && edits.front().new_lineage != 0) {
    // Who wrote a conflict of a former home is not known.
    const Stamp writer{.author = proposal.update.filed ? ServerId::none : proposal.update.author};
    return {edited({proposal.update.author, edits.front().object, 0, reason, {}, edits.front().new_lineage, {writer}},
                   proposal)};
  }
  std::vector<LosingWrite> writes;
  std::uint64_t position = 0;
  for (const Edit& edit : proposal.update.edits) {
    const bool same_object = !writes.empty() && writes.back().object == edit.object;
    const bool follows_on =
        same_object && edit.kind != EditKind::replace &&
        (edit.kind != EditKind::write || edit.offset == writes.back().offset + writes.back().payload.length());
    if (!follows_on) {
      writes.push_back({proposal.update.author, edit.object, edit.kind == EditKind::write ? edit.offset : 0, reason});
    }
    for (Slice& slice : proposal.payload.part({position, position + edit.length})) {
      writes.back().payload.add(std::move(slice));
    }
    position += edit.length;
  }
  return writes;
}

void Conflicts::keep(std::uint64_t commit, std::span<const LosingWrite> writes, std::uint64_t earlier,
                     std::optional<Filing> original) {
  if (writes.empty()) {
    return;
  }
  Filing next{commit, earlier + 1, original ? original->kept_ns : context_.driver.wall_clock_ns()};
  if (original && original->commit < commit && earlier + writes.size() == 1 &&
      !context_.disk.get<record::Conflict>(key_of(*original))) {
    rare_path<"conflicts: a conflict kept its id at a new home">();
    next = *original;
  }
  for (const LosingWrite& write : writes) {
    put(next, write);
    ++next.index;
  }
}

void Conflicts::put(const Filing& id, const LosingWrite& write) {
  const Payload payload = packed(context_.bodies, write.payload);
  const record::Conflict conflict{write.author, write.object,     write.offset,  id.kept_ns,
                                  write.reason, payload.stored(), write.lineage, write.writers};
  context_.bodies.refer(conflict.payload);
  context_.disk.put(key_of(id), conflict);
  if (write.lineage != 0) {
    context_.disk.put(key_of_lineage(write.lineage), id);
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
  const auto id = edit.lineage != 0 ? context_.disk.get<Filing>(key_of_lineage(edit.lineage)) : std::nullopt;
  auto conflict = id ? context_.disk.get<record::Conflict>(key_of(*id)) : std::nullopt;
  if (!conflict || conflict->object != edit.object) {
    return std::nullopt;
  }
  return std::pair(*id, std::move(*conflict));
}

bool Conflicts::amend(std::uint64_t commit, const Proposal& proposal) {
  require(!proposal.update.edits.empty(), "an update that continues a lineage has edits");
  const Edit& first = proposal.update.edits.front();
  const auto found = find_lineage(first);
  // A writer that appends to a log, and has seen that it was replaced, means to continue in the new log.
  if (!found || (first.kind == EditKind::append && found->first.commit <= proposal.update.base.number)) {
    return false;
  }
  const auto& [id, old] = *found;
  Payload payload = compacted(context_.bodies, Payload(context_.bodies, old.payload));
  LosingWrite whole{old.author, old.object, 0, old.reason, std::move(payload), old.lineage, old.writers};
  const Update& update = proposal.update;
  const auto other = std::ranges::find_if(
      old.writers, [&](const Stamp& writer) { return writer.author != update.author || !had_seen(update, writer); });
  if (other != old.writers.end()) {
    keep(commit, destroyed_in(whole, update, other->author));
  }
  whole.note_writer({commit, update.id, update.author});
  put(id, edited(std::move(whole), proposal));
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
  Filing unfinished = first_unfinished();
  drop_from(unfinished, kEnd);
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
  Filing first;
  drop_from(first, kEnd);
  return all;
}

StoreKey Conflicts::key_of(const Filing& id) const {
  return StoreKey(Table::conflict, kid_).add(id.commit).add(id.index);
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
    if (listed.conflicts.size() == kConflictsPerReply) {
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
  context_.disk.scan<record::Conflict>(key_of(resume).value_or(all), key_of(first_unfinished()), visit);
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

bool Conflicts::drop_from(Filing& from, std::size_t most) {
  std::vector<std::pair<Filing, record::Conflict>> found;
  context_.disk.scan<record::Conflict>(key_of(from), StoreKey(Table::conflict, kid_).after_prefix(),
                                       [&](std::string_view key, record::Conflict conflict) {
                                         from = {number_in(key, 8), number_in(key)};
                                         found.emplace_back(from, std::move(conflict));
                                         return found.size() < most;
                                       });
  for (const auto& [id, conflict] : found) {
    erase(key_of(id), conflict);
  }
  return found.size() == most;
}

}  // namespace khazana::core
