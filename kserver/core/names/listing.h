#pragma once

/// Filters a directory listing, so that it shows only valid names. An entry alone does not prove a name while a move or
/// removal is unfinished.

#include "kserver/core/region/copy.h"

namespace khazana::core {

/// How far the filtered listing can be trusted.
struct Confirmed {
  bool stale = false;     ///< The home of a region whose entry is in doubt did not answer in time.
  bool outdated = false;  ///< A region has since been given a name in this directory that the snapshot lacks.
};

/// `shown` is a layer over a snapshot of `directory` that has just been taken. This removes from it the entries that
/// are not valid names, and the references that are not valid. Only entries that are in doubt cost a message.
[[nodiscard]] Task<Confirmed> confirm_names(Copy& directory, Layer& shown, Deadline& deadline);

}  // namespace khazana::core
