#include "tools/edge/gateway/commands.h"

namespace khazana::tools::edge::gateway {

Command serve_command(std::vector<Attendance>) {
  return {.name = "serve", .run = [](const Common&) -> Status { return fail(ErrorCode::invalid, "not built yet"); }};
}
Command deploy_command() {
  return {.name = "deploy", .run = [](const Common&) -> Status { return fail(ErrorCode::invalid, "not built yet"); }};
}

}  // namespace khazana::tools::edge::gateway
