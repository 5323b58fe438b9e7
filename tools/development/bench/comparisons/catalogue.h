#pragma once

#include <vector>

#include "tools/development/bench/comparison.h"

/// The comparisons of `kbench peers`, and then of `kbench conits`. The file of each name defines its own.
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
