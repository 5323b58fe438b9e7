#pragma once

/// The JSON of a fleet. Plans and reports are each stored as one object, whose "format" is 1. Events and fleets are
/// encoded for --json.

#include <string>
#include <string_view>

#include "khazana/result.h"
#include "tools/apps/edge/placement/fleet/plan.h"
#include "tools/apps/edge/placement/fleet/report.h"

namespace khazana::tools::edge::placement {

[[nodiscard]] std::string encode(const Plan& plan);
[[nodiscard]] std::string encode(const Report& report);
[[nodiscard]] std::string encode(const Event& event);
[[nodiscard]] std::string encode(const Fleet& fleet);

/// An empty file is an empty plan.
[[nodiscard]] Result<Plan> decode_plan(std::string_view bytes);
[[nodiscard]] Result<Report> decode_report(std::string_view bytes);

[[nodiscard]] std::string to_string(ReplicaState state);
/// Whether `text` can be stored: it must be UTF-8.
[[nodiscard]] bool can_encode(const std::string& text);

}  // namespace khazana::tools::edge::placement
