#pragma once

#include "policies/registry.h"

namespace khazana::policies {

/// Reads are local, ordered and at most `delta` old.
/// After "Transparent Information Dissemination" by Nayate, Dahlin and Iyengar.
[[nodiscard]] Module trip_module();

}  // namespace khazana::policies
