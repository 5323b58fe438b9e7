#include "tools/apps/edge/placement/fleet/fleet_store.h"

#include <fmt/format.h>

#include "khazana/traits.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/find_or_make.h"

namespace khazana::tools::edge::placement {
namespace {

Status prepare_region(const Client& client, const Path& path, Kind kind) {
  const Creation creation{.kind = kind, .attributes = {{"policy", "strict"}, {"partition", "read-only"}}};
  const Result<Stat> stat = find_or_make(client, path, [&] { return client.alloc_region(path, creation); });
  if (stat && (stat->kind != kind || !has_trait(stat->traits, trait::kLinearizable))) {
    const std::string cause =
        fmt::format("a fleet needs a strict {} here, and this {} has the policy {}; give another --fleet",
                    to_string(kind), to_string(stat->kind), stat->policy);
    return fail(about(path.text(), {ErrorCode::conflict, cause}));
  }
  return about(path.text(), status_of(stat));
}

}  // namespace

Status FleetStore::prepare(const Client& client) const {
  return prepare_region(client, reports(), Kind::directory).and_then([&] {
    return prepare_region(client, plan(), Kind::file);
  });
}

Parameter FleetStore::parameter() {
  const auto take = [this](const std::string& word) -> Status {
    path = word;
    return word.starts_with('/') ? Status() : fail(ErrorCode::invalid, in_quotes(word) + " does not begin with /");
  };
  return {"--fleet", "PATH", "Where the gateways' reports and the plan are kept (default: /fleet)", take};
}

}  // namespace khazana::tools::edge::placement
