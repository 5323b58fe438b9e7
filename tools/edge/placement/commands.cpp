#include "tools/edge/placement/commands.h"

namespace khazana::tools::edge::placement {

Command place_command() {
  return {.name = "place", .run = [](const Common&) -> Status { return fail(ErrorCode::invalid, "not built yet"); }};
}
Command route_command() {
  return {.name = "route", .run = [](const Common&) -> Status { return fail(ErrorCode::invalid, "not built yet"); }};
}
Command simulate_command() {
  return {.name = "simulate", .run = [](const Common&) -> Status { return fail(ErrorCode::invalid, "not built yet"); }};
}
Attendance membership() {
  return {.start = [](Gateway&) -> Result<std::unique_ptr<Attendant>> { return nullptr; }};
}

}  // namespace khazana::tools::edge::placement
