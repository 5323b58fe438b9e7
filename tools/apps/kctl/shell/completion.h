#pragma once

/// Tab completion for `kctl shell`.

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace khazana::tools::kctl {

/// What the Tab key does.
struct Completion {
  std::string insertion;             ///< To type at the cursor.
  std::vector<std::string> choices;  ///< If there are several, in order.
};

/// The names in a stored directory, bundle or folder. Those that hold names end in a slash.
using ListNames = std::function<std::vector<std::string>(const std::string& path)>;

/// Completes a command, a stored path or a local file's name. `line` is what stands before the cursor.
[[nodiscard]] Completion complete(std::string_view line, const ListNames& list_stored);

}  // namespace khazana::tools::kctl
