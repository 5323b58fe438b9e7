#pragma once

/// Committed bytes of one version of an object, with the boundaries of their records, as read for a follower.

#include <cstdint>
#include <string>
#include <vector>

#include "schema/model.h"

namespace khazana::core {

struct RecordRun {
  struct Boundary {
    std::uint64_t end = 0;
    schema::UpdateId update;
  };

  Kid kid;
  std::string object;
  Version version;
  std::uint64_t start = 0;
  schema::Bytes bytes;
  std::vector<Boundary> boundaries;  ///< At least one.
};

}  // namespace khazana::core
