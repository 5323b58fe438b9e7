#pragma once

/// Keeps two writers' versions of a file from being mixed. A file may be written in many updates, and another writer
/// may replace it between two of them. So a writer that starts a file from nothing picks an id, its *lineage*, and puts
/// that id in its later updates. If another writer's version wins, the losing lineage is kept whole as a conflict, and
/// its later updates are applied to that conflict.

#include "kserver/core/storage/view.h"

namespace khazana::core {

[[nodiscard]] bool may_be_of_lineage(const ObjectInfo& info, std::uint64_t lineage);
/// Whether `update` continues a lineage that its object does not have in `view`.
[[nodiscard]] bool misses_its_lineage(const View& view, const Update& update);
/// Whether `update` misses its lineage and also makes no sense for other content. A write at an offset or a resize
/// makes none, but an append or a rename can still be applied.
[[nodiscard]] bool has_nowhere_to_apply(const View& view, const Update& update);
/// The object's lineage after one edit of `update`.
[[nodiscard]] std::uint64_t lineage_after(const Edit& edit, const Update& update, std::uint64_t before);
/// An object's type, mode and time after an edit that does not remove it.
[[nodiscard]] Metadata metadata_after(const Edit& edit, const Update& update, const Metadata& before);

}  // namespace khazana::core
