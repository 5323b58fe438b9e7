#pragma once

/// Reads kserver's configuration file, whose keys are the names of its flags.

#include <cstdint>
#include <string>
#include <vector>

#include "khazana/result.h"

namespace khazana::server {

/// One key of a configuration file, with its value spelled as it would be after a flag.
struct Setting {
  enum class Kind { text, boolean, list, other };

  std::string key;
  Kind kind = Kind::other;  ///< A whole number is text. A list holds only text.
  std::vector<std::string> values;
  std::string place;  ///< "FILE: line N: KEY", to start a message with.
};

/// Returns the top-level keys of a TOML file. CLI11's own reader is not used because it cuts a value at `#` and skips
/// lines that are not TOML. Fails with `invalid`, and names the line and its key, if it has one.
[[nodiscard]] Result<std::vector<Setting>> read_config_file(const std::string& path);

}  // namespace khazana::server
