#pragma once

/// The request distribution algorithm, from figure 4 of "Computing on the Edge" by Rabinovich, Xiao and Aggarwal.

#include <cstddef>
#include <span>
#include <vector>

#include "tools/apps/edge/placement/fleet/load.h"

namespace khazana::tools::edge::placement {

/// A replica, as the clients of one place see it.
struct Candidate {
  std::size_t hops = 0;
  double load = 0;
  Watermarks watermarks;
};

/// The share of those clients that each gets. They add up to 1. Of two that are equally near, the first is preferred.
[[nodiscard]] std::vector<double> distribute(std::span<const Candidate> candidates);

/// The position of the share in which `chance`, from 0 up to 1, falls. Never that of a share of 0.
[[nodiscard]] std::size_t pick(std::span<const double> shares, double chance);

}  // namespace khazana::tools::edge::placement
