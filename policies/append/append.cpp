#include "policies/append/append.h"

#include <memory>

#include "policies/optimistic.h"
#include "schema/write_errors.h"

namespace khazana::policies {
namespace {

class AppendPolicy final : public OptimisticPolicy {
 public:
  using OptimisticPolicy::OptimisticPolicy;

  Status permits(const Update& update) override {
    for (const Edit& edit : update.edits) {
      if (edit.kind != EditKind::append && edit.kind != EditKind::describe) {
        return not_written(ErrorCode::conflict, Reason::forbidden_by_policy, "policy=append takes only appends");
      }
    }
    return {};
  }
};

}  // namespace

Module append_module() {
  return {.attributes = {.name = "append", .defaults = {{"write", "back"}}},
          .make = [](Site& site) { return std::make_unique<AppendPolicy>(site); },
          .traits = {trait::kAppendOnly}};
}

}  // namespace khazana::policies
