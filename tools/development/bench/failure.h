#pragma once

/// Turns errors into exceptions. In kbench any failure voids the comparison in which it happens.

#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include "khazana/result.h"

namespace khazana::tools::bench {

template <class T>
T must(Result<T> result) {
  if (!result) {
    throw std::runtime_error(result.error().message);
  }
  if constexpr (!std::is_void_v<T>) {
    return std::move(*result);
  }
}

}  // namespace khazana::tools::bench
