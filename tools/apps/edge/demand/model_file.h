#pragma once

/// Saves and loads a Model as JSON. docs/guides/applications/kedge-demand.md has the format.

#include <string>

#include "khazana/result.h"
#include "tools/apps/edge/demand/model.h"

namespace khazana::tools::edge::demand {

[[nodiscard]] Status save_model(const std::string& path, const Model& model);
/// Checks all of it, so that its paths can be hinted and its rows followed.
[[nodiscard]] Result<Model> load_model(const std::string& path);

}  // namespace khazana::tools::edge::demand
