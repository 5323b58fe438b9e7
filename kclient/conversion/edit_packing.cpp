#include "kclient/conversion/edit_packing.h"

#include <array>
#include <utility>

#include "kclient/conversion/conversion.h"

namespace khazana::kclient {
namespace {

using Action = Edit::Action;
using schema::EditKind;

schema::Edit header_of(const Edit& edit) {
  constexpr std::array kKinds{EditKind::write,    EditKind::replace, EditKind::append, EditKind::resize,
                              EditKind::describe, EditKind::remove,  EditKind::rename};
  schema::Edit header{.kind = kKinds.at(static_cast<std::size_t>(edit.action)),
                      .object = edit.object,
                      .offset = edit.offset,
                      .length = edit.bytes.size(),
                      .to = edit.to,
                      .lineage = edit.lineage,
                      .new_lineage = edit.new_lineage};
  if (edit.action == Action::append) {
    header.records.push_back(static_cast<std::uint32_t>(edit.bytes.size()));
  } else if (edit.action == Action::set_metadata) {
    header.metadata = to_wire(edit.metadata);
  }
  return header;
}

/// Extends `last` to do the work of `edit` too, and returns whether it could. Merging matters because the server limits
/// the number of edits in a session.
bool merge(schema::Edit& last, const Edit& edit) {
  if (last.object != edit.object || last.metadata || edit.lineage != 0) {
    return false;
  }
  if (edit.action == Action::set_metadata && last.kind == EditKind::replace) {
    last.metadata = to_wire(edit.metadata);
    return true;
  }
  const bool next_record = edit.action == Action::append && last.kind == EditKind::append;
  const bool next_bytes = edit.action == Action::write && edit.offset == last.offset + last.length &&
                          (last.kind == EditKind::write || last.kind == EditKind::replace);
  if (next_record) {
    last.records.push_back(static_cast<std::uint32_t>(edit.bytes.size()));
  }
  last.length += next_record || next_bytes ? edit.bytes.size() : 0;
  return next_record || next_bytes;
}

void add(WriteChunk& chunk, Edit edit) {
  if (chunk.edits.empty() || !merge(chunk.edits.back(), edit)) {
    chunk.edits.push_back(header_of(edit));
  }
  if (chunk.data.empty()) {
    chunk.data = std::move(edit.bytes);
  } else {
    chunk.data += edit.bytes;
  }
}

void add(std::vector<WriteChunk>& chunks, Edit edit) {
  if (chunks.empty() || chunks.back().edits.size() >= kPieceEdits ||
      chunks.back().data.size() + edit.bytes.size() > kPieceBytes) {
    chunks.emplace_back();
  }
  add(chunks.back(), std::move(edit));
}

void add_in_pieces(std::vector<WriteChunk>& chunks, const Edit& edit) {
  for (std::uint64_t done = 0; done < edit.bytes.size(); done += kPieceBytes) {
    add(chunks, {.action = done == 0 ? edit.action : Action::write,
                 .object = edit.object,
                 .offset = edit.offset + done,
                 .bytes = edit.bytes.substr(done, kPieceBytes),
                 .lineage = done == 0 ? edit.lineage : 0,
                 .new_lineage = done == 0 ? edit.new_lineage : 0});
  }
}

}  // namespace

Status check_edit(const Edit& edit) {
  if (edit.action == Action::append && edit.bytes.empty()) {
    return fail(ErrorCode::invalid, "a record cannot be empty");
  }
  if (edit.action == Action::append && edit.bytes.size() > limits::kRecordBytes) {
    return fail(ErrorCode::invalid, Reason::limit_reached,
                "a record holds at most " + format_size(limits::kRecordBytes));
  }
  if (edit.offset > limits::kRegionBytes || edit.bytes.size() > limits::kRegionBytes - edit.offset) {
    return fail(ErrorCode::invalid, Reason::limit_reached,
                "a region holds at most " + format_size(limits::kRegionBytes));
  }
  if (edit.object.size() > limits::kPathBytes || edit.to.size() > limits::kPathBytes) {
    return fail(ErrorCode::invalid, Reason::limit_reached,
                "an object's name has at most " + std::to_string(limits::kPathBytes) + " bytes");
  }
  return {};
}

Result<WriteChunk> pack_whole(Edits edits) {
  WriteChunk chunk;
  for (Edit& edit : edits.take()) {
    if (const Status valid = check_edit(edit); !valid) {
      return fail(valid.error());
    }
    add(chunk, std::move(edit));
  }
  return chunk;
}

Result<std::vector<WriteChunk>> pack_pieces(Edits edits) {
  std::vector<WriteChunk> chunks;
  for (Edit& edit : edits.take()) {
    if (const Status valid = check_edit(edit); !valid) {
      return fail(valid.error());
    }
    if (edit.action != Action::append && edit.bytes.size() > kPieceBytes) {
      add_in_pieces(chunks, edit);
    } else {
      add(chunks, std::move(edit));
    }
  }
  return chunks;
}

}  // namespace khazana::kclient
