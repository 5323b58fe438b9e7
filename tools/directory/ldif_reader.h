#pragma once

#include <cstdint>
#include <functional>

#include "khazana/result.h"
#include "tools/cli/descriptor.h"
#include "tools/directory/entry.h"

namespace khazana::tools::directory {

/// Takes an entry, and the number of the line on which it starts.
using EntrySink = std::function<Status(const Entry& entry, std::uint64_t line)>;

/// Plain values that start or end with a blank. They are kept so, though an editor may have put it there.
struct PaddedValues {
  std::uint64_t count = 0;
  std::uint64_t first_line = 0;
};

/// Reads the entries of an LDIF file (RFC 2849), holding one at a time. It stops at the first failure, its own or
/// that of `sink`, and puts "line N: " before the message.
[[nodiscard]] Result<PaddedValues> read_ldif(const Descriptor& input, const EntrySink& sink);

}  // namespace khazana::tools::directory
