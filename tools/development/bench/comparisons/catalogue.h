#pragma once

/// Lists the comparisons of `kbench peers`, and then of `kbench conits`. Each function is defined in the file of its
/// name.

#include <vector>

#include "tools/development/bench/comparison.h"

namespace khazana::tools::bench {

[[nodiscard]] std::vector<Comparison> value_comparisons();
[[nodiscard]] std::vector<Comparison> page_comparisons();
[[nodiscard]] std::vector<Comparison> append_comparisons();
[[nodiscard]] std::vector<Comparison> transfer_comparisons();
[[nodiscard]] std::vector<Comparison> chat_comparisons();
[[nodiscard]] std::vector<Comparison> directory_comparisons();

[[nodiscard]] std::vector<Comparison> conit_comparisons();
[[nodiscard]] std::vector<Comparison> service_comparisons();

}  // namespace khazana::tools::bench
