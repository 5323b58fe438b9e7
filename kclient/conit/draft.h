#pragma once

/// Serializes a program's uncommitted changes into the records of one commit.

#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "kclient/conit/image.h"
#include "kclient/conit/owner.h"
#include "kclient/conit/record.h"

namespace khazana::conits {

class Cache;

/// What a program has done to a conit since its last commit.
struct Uncommitted {
  std::vector<CellPointer> objects;
  std::map<std::string, CellPointer, std::less<>> roots;  ///< By their names in the bundle. Null removes one.

  [[nodiscard]] bool empty() const { return objects.empty() && roots.empty(); }
};

/// One commit, ready to send.
struct Draft {
  Revision revision;
  std::unordered_map<Cell*, Id> new_objects;  ///< The unattached objects that it reaches, with their new ids.
};

/// Changes nothing but `next_id`, from which the new objects' ids are taken. Fails for a reference that cannot be
/// stored.
[[nodiscard]] Result<Draft> make_draft(const Cache& cache, Kid conit, const Image& image, const Uncommitted& changes,
                                       Id& next_id);

}  // namespace khazana::conits
