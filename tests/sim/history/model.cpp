#include "tests/sim/history/model.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

namespace khazana::sim {
namespace {

using schema::EditKind;

/// A file that had a lineage gets another when it is emptied, even if its writer names none.
constexpr std::uint64_t kUnnamedLineage = ~std::uint64_t{0};

/// 0 if `bytes` do not start with one.
Tag tag_at(std::string_view bytes) {
  Tag tag = 0;
  if (bytes.size() >= kTagBytes && bytes[0] == '<' && bytes[kTagBytes - 1] == '>') {
    std::from_chars(&bytes[1], &bytes[kTagBytes - 1], tag);
  }
  return tag;
}

}  // namespace

schema::Bytes to_bytes(const Cells& cells, std::uint64_t cell_bytes) {
  schema::Bytes bytes;
  for (const Tag tag : cells) {
    const std::string text = tag == 0 ? std::string(kTagBytes, '\0') : fmt::format("<{:06}>", tag);
    for (std::uint64_t done = 0; done < cell_bytes; done += kTagBytes) {
      bytes += text;
    }
  }
  return bytes;
}

std::optional<Cells> to_cells(std::string_view bytes, std::uint64_t cell_bytes) {
  Cells cells;
  for (std::uint64_t at = 0; at < bytes.size(); at += cell_bytes) {
    cells.push_back(tag_at(bytes.substr(at)));
  }
  return to_bytes(cells, cell_bytes) == bytes ? std::optional(cells) : std::nullopt;
}

void find_tags(std::string_view bytes, std::set<Tag>& tags) {
  for (std::size_t at = bytes.find('<'); at != std::string_view::npos; at = bytes.find('<', at + 1)) {
    tags.insert(tag_at(bytes.substr(at)));
  }
  tags.erase(0);
}

std::string to_string(const std::optional<Cells>& cells) {
  if (!cells) {
    return "no object";
  }
  std::vector<std::string> words;
  for (const Tag tag : *cells) {
    words.push_back(tag == kDamagedCell   ? "damaged"
                    : tag == kLostCell    ? "lost"
                    : tag == kGarbageCell ? "garbage"
                                          : std::to_string(tag));
  }
  return fmt::format("[{}]", fmt::join(words, " "));
}

void State::apply(const Step& step, std::uint64_t commit) {
  if (step.kind == EditKind::remove || step.kind == EditKind::rename) {
    if (const auto gone = objects.extract(step.object); gone && step.kind == EditKind::rename) {
      objects[step.to] = {std::move(gone.mapped().cells), commit, gone.mapped().lineage};
    }
    return;
  }
  Object& object = objects[step.object];
  object.commit = commit;
  if (step.kind == EditKind::replace || step.kind == EditKind::resize) {
    if (step.offset == 0 && (step.new_lineage != 0 || object.lineage != 0)) {
      object.lineage = step.new_lineage != 0 ? step.new_lineage : kUnnamedLineage;
    }
    object.cells.resize(step.offset);
  }
  const std::uint64_t offset = step.kind == EditKind::append ? object.cells.size() : step.offset;
  object.cells.resize(std::max(object.cells.size(), offset + step.tags.size()));
  std::ranges::copy(step.tags, object.cells.begin() + static_cast<std::ptrdiff_t>(offset));
}

std::optional<Cells> State::read(const std::string& object, schema::Range cells) const {
  const auto found = objects.find(object);
  if (found == objects.end()) {
    return std::nullopt;
  }
  const Cells& all = found->second.cells;
  const auto at = [&](std::uint64_t index) {
    return all.begin() + static_cast<std::ptrdiff_t>(std::min(index, all.size()));
  };
  return Cells(at(cells.begin), at(cells.end));
}

std::set<Tag> State::tags() const {
  std::set<Tag> tags;
  for (const auto& [name, object] : objects) {
    tags.insert(object.cells.begin(), object.cells.end());
  }
  tags.erase(0);
  return tags;
}

}  // namespace khazana::sim
