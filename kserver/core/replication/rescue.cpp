#include "kserver/core/replication/rescue.h"

#include <fmt/format.h>
#include <xxhash.h>

#include <optional>
#include <utility>

#include "kserver/core/state/conflicts.h"
#include "kserver/core/storage/pieces.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

std::string name_of_data(UpdateId id) {
  return fmt::format("data of {} {}", static_cast<std::uint64_t>(id.origin), id.sequence);
}

/// The undamaged bytes of `damaged`, if it has any, as an update that can only be kept as conflicts.
std::optional<Proposal> sound_parts_of(const Proposal& damaged) {
  const Update& update = damaged.update;
  Proposal parts{
      {.author = update.author,
       .lost = update.filed ? update.lost : "the rest of its data was damaged on disk before it reached the home",
       .filed = update.filed}};
  // Copies with different damage have different parts, and each must be kept.
  std::string name = name_of_data(update.salvaged.sequence != 0 ? update.salvaged : update.id);
  std::uint64_t position = 0;
  for (const Edit& edit : update.edits) {
    const std::uint64_t start = position;
    for (const Slice& slice : damaged.payload.part({start, start + edit.length})) {
      for (const auto& [run, sound] : cut_at_damage({.range = {position, position + slice.length()}, .data = slice})) {
        if (sound) {
          const std::uint64_t offset = (edit.kind == EditKind::write ? edit.offset : 0) + run.range.begin - start;
          parts.update.edits.push_back({.object = edit.object, .offset = offset, .length = run.range.length()});
          parts.payload.add(*run.data);
          name += fmt::format(" {}-{}", run.range.begin, run.range.end);
        }
      }
      position += slice.length();
    }
  }
  if (parts.update.edits.empty()) {
    return std::nullopt;
  }
  parts.update.salvaged = id_made_from(name);
  return parts;
}

}  // namespace

UpdateId id_made_from(const std::string& text) { return {Incarnation{XXH3_64bits(text.data(), text.size()) << 1U}, 1}; }

std::vector<Proposal> salvage_conflicts(CopyState& copy) {
  require(!copy.is_home(), "a home keeps its own conflicts");
  std::vector<Proposal> proposals;
  const RegionMetadata& metadata = copy.log.metadata();
  for (Proposal& conflict : Conflicts(copy).take_all()) {
    // Give each a fixed id, since a server that is restored from a backup of this folder would send them again.
    const Filing& filed = *conflict.update.filed;
    conflict.update.salvaged = id_made_from(fmt::format("conflict {} {} {} {} {}", metadata.forced, metadata.moved,
                                                        filed.commit, filed.index, filed.kept_ns));
    // Sound parts that are sent now are among the conflicts that `rehome` waits for.
    std::optional<Proposal> parts = conflict.payload.is_sound() ? std::nullopt : sound_parts_of(conflict);
    proposals.push_back(std::move(conflict));
    if (parts) {
      proposals.push_back(std::move(*parts));
    }
  }
  return proposals;
}

void leave_data_out(CopyState& copy, Update& update) {
  copy.context.driver.log(LogLevel::error,
                          fmt::format("kid:{}: a tentative update is damaged on disk, and no copy in reach has it "
                                      "whole; an empty conflict takes its place, and others keep what is left of it",
                                      to_string(copy.kid)));
  for (Edit& edit : update.edits) {
    edit = {.object = std::move(edit.object)};
  }
  update.lost = "its data was damaged on disk before it reached the home";
  rare_path<"salvage: a damaged update was emptied">();
  update.emptied = true;
  update.salvaged = {};  // Or a whole one that comes later would be dropped as its duplicate.
}

std::vector<Proposal> rescue_emptied(CopyState& copy) {
  std::vector<Proposal> rescued;
  for (const UpdateId id : copy.log.metadata().emptied) {
    const Proposal* own = copy.tentative.find(id);
    if (own == nullptr || own->update.emptied) {
      continue;
    }
    if (own->payload.is_sound()) {
      rescued.push_back({{.author = own->update.author,
                          .edits = own->update.edits,
                          .lost = "a damaged copy of it reached the home first",
                          .salvaged = id_made_from(name_of_data(id))},
                         own->payload});
    } else if (std::optional<Proposal> parts = sound_parts_of(*own)) {
      rare_path<"salvage: the sound parts of a damaged update were kept">();
      rescued.push_back(std::move(*parts));
    }
  }
  return rescued;
}

}  // namespace khazana::core
