#pragma once

/// Temporary storage for more bytes than should be held in memory.

#include <cstdint>
#include <string>
#include <string_view>

#include "khazana/result.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::directory {

/// Keeps bytes for later. Past a few MiB they go to a nameless file in $TMPDIR.
class Spool {
 public:
  struct Place {
    std::uint64_t offset = 0;
    std::uint64_t length = 0;
  };

  [[nodiscard]] Result<Place> add(std::string_view bytes);
  [[nodiscard]] Result<std::string> read(Place place) const;

 private:
  [[nodiscard]] Status spill();

  Descriptor file_;
  std::uint64_t file_bytes_ = 0;
  std::string tail_;
};

}  // namespace khazana::tools::directory
