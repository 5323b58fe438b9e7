#include "kserver/core/requests/edits.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "khazana/limits.h"
#include "schema/path.h"

namespace khazana::core {
namespace {

constexpr std::uint64_t kBytesPerEdit = 192;

tl::unexpected<Error> invalid(std::string message) { return fail(ErrorCode::invalid, std::move(message)); }
tl::unexpected<Error> over_limit(std::string message) {
  return fail(ErrorCode::invalid, Reason::limit_reached, std::move(message));
}

Status check_records(const Edit& edit) {
  if (edit.kind != EditKind::append) {
    return edit.records.empty() ? Status() : invalid("only an append has records");
  }
  if (std::ranges::any_of(edit.records, [](std::uint32_t each) { return each == 0 || each > limits::kRecordBytes; })) {
    const std::string message = fmt::format("a record has from 1 byte to {}", format_size(limits::kRecordBytes));
    return std::ranges::count(edit.records, 0U) > 0 ? invalid(message) : over_limit(message);
  }
  const std::uint64_t total = std::accumulate(edit.records.begin(), edit.records.end(), std::uint64_t{0});
  return total == edit.length ? Status() : invalid("the records do not add up to the data");
}

Status check_shape(const Edit& edit, RegionKind kind) {
  const bool has_data = edit.kind == EditKind::write || edit.kind == EditKind::replace || edit.kind == EditKind::append;
  if ((!has_data && edit.length != 0) || !edit.links.empty() || edit.below ||
      (edit.new_lineage != 0 && edit.kind != EditKind::replace) ||
      (edit.metadata && edit.metadata->type == ObjectType::entry)) {
    return invalid("an edit has a part that its kind does not");
  }
  if (edit.offset > limits::kRegionBytes || edit.length > limits::kRegionBytes - edit.offset) {
    return over_limit(fmt::format("a region holds at most {}", format_size(limits::kRegionBytes)));
  }
  if (kind == RegionKind::directory) {
    return fail(ErrorCode::conflict, Reason::wrong_type, "it is a directory");
  }
  if (kind == RegionKind::bundle && (edit.object.empty() || (edit.kind == EditKind::rename && edit.to.empty()))) {
    return fail(ErrorCode::conflict, Reason::wrong_type, "it is a bundle; name an object in it");
  }
  if (kind == RegionKind::file && (edit.kind == EditKind::remove || edit.kind == EditKind::rename)) {
    return invalid("only a bundle has objects to remove or rename");
  }
  return check_records(edit);
}

bool names_a_lineage(const Edit& edit) { return edit.lineage != 0 || edit.new_lineage != 0; }

Status resolve_names(Edit& edit, RegionKind kind, const std::string& base) {
  for (std::string* name : {&edit.object, &edit.to}) {
    if (name == &edit.object || edit.kind == EditKind::rename) {
      Result<std::string> whole = object_name(kind, base, *name);
      if (!whole) {
        return fail(whole.error());
      }
      *name = std::move(*whole);
    }
  }
  return {};
}

}  // namespace

Result<std::string> object_name(RegionKind kind, const std::string& base, std::string_view relative) {
  if (relative.empty()) {
    return base;
  }
  if (kind == RegionKind::file) {
    return invalid("it is a file, and has no objects in it");
  }
  return split_path(join_names(base, relative)).map([](const std::vector<std::string>& names) {
    return std::accumulate(names.begin(), names.end(), std::string(), join_names);
  });
}

Status EditList::add(RegionKind kind, const std::string& base, Edit& edit) {
  return resolve_names(edit, kind, base).and_then([&] { return check_shape(edit, kind); }).and_then([&] {
    return push(edit);
  });
}

Status EditList::add_data(Context& context, std::uint64_t length, std::string_view data) {
  if (length != data.size() || length > limits::kWriteBytes) {
    const std::string message =
        fmt::format("one request carries the data of its edits, and at most {}", format_size(limits::kWriteBytes));
    return length != data.size() ? invalid(message) : over_limit(message);
  }

  if (!data.empty() && !context.disk.has_room(data.size())) {
    return disk_full();
  }
  proposal_.payload.write(context.bodies, data);
  return {};
}

Status EditList::charge(std::uint64_t bytes) {
  list_bytes_ += kBytesPerEdit + bytes;
  if (list_bytes_ > limits::kEditListBytes) {
    return over_limit(fmt::format("one session's list of edits takes at most {}", format_size(limits::kEditListBytes)));
  }
  return {};
}

Status EditList::push(const Edit& edit) {
  std::vector<Edit>& edits = proposal_.update.edits;
  if (!edits.empty() &&
      (names_a_lineage(edit) || (names_a_lineage(edits.front()) && edit.object != edits.front().object))) {
    return invalid("only the first edit may name a lineage, and then all edits must be of its object");
  }
  if (!edits.empty() && edit.kind == EditKind::write && !edit.metadata && edit.object == edits.back().object) {
    // Consecutive writes are joined, so that a stream of any length is one edit.
    Edit& last = edits.back();
    if ((last.kind == EditKind::write && edit.offset == last.offset + last.length) ||
        (last.kind == EditKind::replace && edit.offset == last.length)) {
      last.length += edit.length;
      return {};
    }
  }
  edits.push_back(edit);
  return charge(edit.object.size() + edit.to.size() + edit.records.size() * sizeof(std::uint32_t));
}

}  // namespace khazana::core
