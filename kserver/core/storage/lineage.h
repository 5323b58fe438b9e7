#pragma once

#include "kserver/core/storage/view.h"

/// A file may be written in many updates, between which another writer replaces it. So that the two do not mix, the
/// writer that starts from nothing names a *lineage*, and its later updates say that they are for that one. A lineage
/// that loses is kept whole as a conflict, and its later updates go there.
namespace khazana::core {

/// Whether `update` goes on with a lineage that its object does not have in `view`.
[[nodiscard]] bool misses_its_lineage(const View& view, const Update& update);
/// Whether it also means nothing for any other content, as an append or a rename does.
[[nodiscard]] bool has_nowhere_to_apply(const View& view, const Update& update);
/// What an object's lineage becomes by one edit of `update`.
[[nodiscard]] std::uint64_t lineage_after(const Edit& edit, const Update& update, std::uint64_t before);

}  // namespace khazana::core
