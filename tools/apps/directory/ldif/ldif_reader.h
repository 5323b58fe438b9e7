#pragma once

/// Parses LDIF, the text format in which directories are exchanged.

#include <cstdint>
#include <functional>

#include "khazana/result.h"
#include "tools/apps/directory/entry.h"
#include "tools/shared/cli/input_file.h"

namespace khazana::tools::directory {

/// Takes an entry, and the number of the line on which it starts.
using EntrySink = std::function<Status(const Entry& entry, std::uint64_t line)>;

/// Counts the lines on which something occurs, and remembers the first.
struct Occurrences {
  std::uint64_t count = 0;
  std::uint64_t first_line = 0;

  void add(std::uint64_t line) { first_line = count++ == 0 ? line : first_line; }
};

/// Input that has two possible meanings. The reader picks one, and the caller warns the user.
struct Ambiguities {
  /// Plain values that start or end with a blank. They are kept so, though an editor may have put it there.
  Occurrences padded_values;
  /// "version: 1" as an entry's last line is an attribute, or the start of a file that was joined on.
  Occurrences versions_kept;
  Occurrences versions_dropped;
};

/// Reads the entries of an LDIF file (RFC 2849), or of several that were joined, holding one entry at a time. It stops
/// at the first failure, its own or that of `sink`, and puts "line N: " before the message.
[[nodiscard]] Result<Ambiguities> read_ldif(InputFile& input, const EntrySink& sink);

}  // namespace khazana::tools::directory
