#include "kserver/core/conflicts.h"

#include <fmt/core.h>

#include <charconv>
#include <utility>

#include "khazana/limits.h"

namespace khazana::core {
namespace {

constexpr std::size_t kConflictsAtOnce = 1024;

tl::unexpected<Error> no_such_conflict(const std::string& id) {
  return fail(ErrorCode::not_found, fmt::format("it has no conflict {}", in_quotes(id)));
}

}  // namespace

std::vector<Loser> losers_of(const Proposal& proposal, const std::string& reason) {
  std::vector<Loser> losers;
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

void Conflicts::keep(std::uint64_t commit, const std::vector<Loser>& losers, std::optional<Filing> filed) {
  if (losers.empty()) {
    return;
  }
  const auto key = [&](const Filing& at) { return Key(Table::conflict, kid_).add(at.commit).add(at.index); };
  Filing next{commit, 1, filed ? filed->kept_ns : context_.driver.wall_clock_ns()};
  if (filed && filed->commit < commit && losers.size() == 1 && !context_.disk.get<record::Conflict>(key(*filed))) {
    next = *filed;
  }
  for (const Loser& loser : losers) {
    const record::Conflict conflict{loser.author, loser.object, loser.offset,
                                    next.kept_ns, loser.reason, loser.payload.stored()};
    context_.bodies.refer(conflict.payload);
    context_.disk.put(key(next), conflict);
    ++next.index;
  }
}

std::vector<Proposal> Conflicts::take_all() {
  std::vector<Proposal> all;
  context_.disk.scan<record::Conflict>(Key(Table::conflict, kid_), [&](std::string_view key, record::Conflict each) {
    Payload payload(context_.bodies, each.payload);
    const Edit edit{.object = std::move(each.object), .offset = each.offset, .length = payload.length()};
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

Result<Key> Conflicts::key_of(const std::string& id) const {
  std::uint64_t commit = 0;
  std::uint64_t index = 0;
  const char* end = id.data() + id.size();
  const char* dot = std::from_chars(id.data(), end, commit).ptr;
  if (dot == end || *dot != '.' || std::from_chars(dot + 1, end, index).ptr != end) {
    return no_such_conflict(id);
  }
  return Key(Table::conflict, kid_).add(commit).add(index);
}

Result<record::Conflict> Conflicts::load(const std::string& id) const {
  const Result<Key> key = key_of(id);
  std::optional<record::Conflict> conflict = key ? context_.disk.get<record::Conflict>(*key) : std::nullopt;
  if (!conflict) {
    return no_such_conflict(id);
  }
  return std::move(*conflict);
}

Result<peer::Conflicts> Conflicts::list(const std::string& resume) const {
  const Key all(Table::conflict, kid_);
  peer::Conflicts listed;
  const auto visit = [&](std::string_view key, record::Conflict conflict) {
    std::string id = fmt::format("{}.{}", number_in(key, 8), number_in(key));
    if (listed.conflicts.size() == kConflictsAtOnce) {
      listed.resume = std::move(id);
      return false;
    }
    listed.conflicts.push_back({std::move(id), context_.peers.name_of(conflict.author), std::move(conflict.object),
                                conflict.offset, Payload(context_.bodies, conflict.payload).length(), conflict.kept_ns,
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
  return load(id).map([&](const record::Conflict& conflict) {
    context_.bodies.unrefer(conflict.payload);
    context_.disk.erase(*key_of(id));
  });
}

void Conflicts::drop_all() {
  const Key all(Table::conflict, kid_);
  context_.disk.scan<record::Conflict>(all, [&](std::string_view /*key*/, const record::Conflict& conflict) {
    context_.bodies.unrefer(conflict.payload);
    return true;
  });
  context_.disk.erase_all(all);
}

}  // namespace khazana::core
