#pragma once

#include <functional>
#include <optional>

#include "kserver/core/names/entries.h"

namespace khazana::core {

/// One try to take a region from its name, by a move or a removal. It marks the entries at both ends, so that listings
/// ask the region; lets `commit` change the region's place; and then makes the entries say what happened. If it is cut
/// short, the marks stay for EntrySweeper.
///
/// `from` is where the region is, and `to` is null for a removal. Gives false if it met another change of these names
/// and did nothing, so that it may be tried again.
[[nodiscard]] Task<bool> relocate(Copy& region, Place from, const Found* to, const std::function<Task<>()>& commit,
                                  Deadline& deadline);

}  // namespace khazana::core
