#include "tools/edge/demand/commands.h"

namespace khazana::tools::edge::demand {

Command learn_command() {
  return {.name = "learn", .run = [](const Common&) -> Status { return fail(ErrorCode::invalid, "not built yet"); }};
}
Command plan_command() {
  return {.name = "plan", .run = [](const Common&) -> Status { return fail(ErrorCode::invalid, "not built yet"); }};
}
Command replay_command() {
  return {.name = "replay", .run = [](const Common&) -> Status { return fail(ErrorCode::invalid, "not built yet"); }};
}
Attendance speculation() {
  return {.start = [](Gateway&) -> Result<std::unique_ptr<Attendant>> { return nullptr; }};
}

}  // namespace khazana::tools::edge::demand
