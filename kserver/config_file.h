#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "khazana/result.h"

namespace khazana::server {

/// One key of a configuration file, with its value spelled as it would be after a flag.
struct Setting {
  enum class Kind { text, truth, list, other };

  std::string key;
  Kind kind = Kind::other;  ///< A whole number is text. A list holds only text.
  std::vector<std::string> values;
  std::string place;  ///< "FILE: line N: KEY", to start a message with.
};

/// The top-level keys of a TOML file. CLI11's own reader would cut a value at `#`, and pass over what is not TOML.
/// Fails as `invalid`, with the line, and the key if that line has one.
[[nodiscard]] Result<std::vector<Setting>> read_config_file(const std::string& path);

}  // namespace khazana::server
