#pragma once

#include <doctest/doctest.h>
#include <rapidcheck.h>

#include <cstdlib>

namespace khazana {

/// Tries `property` on the same few hundred inputs each time, unless RC_PARAMS names others, and prints the smallest
/// that fails.
template <class Property>
void check_property(Property property) {
  setenv("RC_PARAMS", "seed=1 max_success=500", 0);
  CHECK(rc::check(std::move(property)));
}

}  // namespace khazana
