#include "kserver/core/home/preconditions.h"

#include <fmt/core.h>

#include <algorithm>

#include "khazana/limits.h"
#include "khazana/text.h"
#include "kserver/core/replication/policy_host.h"
#include "kserver/core/transfer/repair.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

Status check_condition(CopyState& copy, const Condition& condition) {
  Version version = copy.log.version();
  if (copy.log.metadata().kind == RegionKind::file || !condition.object.empty()) {
    version = copy.content.find(condition.object).value_or(ObjectInfo{}).version;
  }
  if (version == condition.version) {
    return {};
  }
  if (version.number == 0) {
    return not_written(ErrorCode::conflict, Reason::missing, "it no longer exists");
  }
  if (condition.version.number == 0) {
    return fail(ErrorCode::conflict, Reason::exists, "it already exists");
  }
  return not_written(ErrorCode::conflict, Reason::version_differs,
                     fmt::format("its version is {}, not {}", to_string(version), to_string(condition.version)));
}

/// Whether no commit after `base` has changed the guard's scope. Call it only if there has been such a commit.
bool is_unchanged(CopyState& copy, const Guard& guard, std::uint64_t base) {
  const Scope& scope = guard.scope;
  if (guard.tentative || (scope.below && scope.object.empty())) {
    return false;
  }
  bool unchanged = copy.content.count(scope) == guard.objects;
  if (scope.below) {
    copy.content.for_each_in(scope.object, [&](const NamedObject& object) {
      return unchanged = unchanged && object.info.version.number <= base;
    });
  }
  const std::optional<ObjectInfo> info = copy.content.find(scope.object);
  if (!unchanged || !info || info->version.number <= base) {
    return unchanged;
  }
  if (scope.range == kEverything || (info->resized > base && scope.range.end > info->size)) {
    return false;
  }
  return std::ranges::all_of(copy.content.runs(scope.object, overlap(scope.range, {0, info->size})),
                             [&](const Run& run) { return run.stamp.commit <= base; });
}

Result<Settings> edited_settings(CopyState& copy, const Settings& changes) {
  const RegionMetadata& metadata = copy.log.metadata();
  Settings merged = merge(metadata.settings, changes);
  const policies::Module* module = module_for(copy.context.policies, merged);
  if (module == nullptr) {
    return fail(ErrorCode::invalid, Reason::unsupported, "its home does not have that policy");
  }
  if (metadata.kind == RegionKind::directory && module->attributes.name != copy.attributes().policy) {
    return fixed_policy();
  }
  if (resolve(module->attributes, merged, {}).page_bytes != copy.attributes().page_bytes) {
    return fail(ErrorCode::invalid, "page-size is fixed when a region is made");
  }
  return check_together(module->attributes, metadata.settings, changes).map([&] { return std::move(merged); });
}

}  // namespace

bool has_outlived_its_policy(const CopyState& copy, const Update& update) {
  return !update.policy.empty() && update.policy != copy.attributes().policy;
}

Status check_preconditions(CopyState& copy, const Update& update) {
  require(copy.is_home(), "only the home has the state that an update is checked against");
  for (const Condition& condition : update.conditions) {
    if (Status holds = check_condition(copy, condition); !holds) {
      return holds;
    }
  }
  // What a session read in a history that a fork has abandoned says nothing of this one, whatever its commit number.
  const bool base_is_lost = !copy.log.contains(update.base);
  const std::uint64_t base = base_is_lost ? copy.log.shared_with(update.base) : update.base.number;
  const auto holds = [&](const Guard& guard) { return !base_is_lost && is_unchanged(copy, guard, base); };
  const auto overwrites_unseen = [&](const Edit& edit) {
    const auto is_newer = [&](const std::string& name) {
      return copy.content.find(name).value_or(ObjectInfo{}).version.number > base;
    };
    return edit.kind != EditKind::append &&
           (is_newer(edit.object) || (edit.kind == EditKind::rename && is_newer(edit.to)));
  };
  if (update.base != copy.log.version() &&
      (!std::ranges::all_of(update.guards, holds) ||
       (has_outlived_its_policy(copy, update) && std::ranges::any_of(update.edits, overwrites_unseen)))) {
    rare_path<"writes: the home refused a session whose reads had changed">();
    return not_written(ErrorCode::unavailable, Reason::concurrent_change,
                       "another session changed what this one had read", Advice::try_again);
  }
  return {};
}

Status check_limits(CopyState& copy, const Layer& draft) {
  record::Progress after = copy.log.progress();
  for (const auto& [name, object] : draft.objects()) {
    // A rename of bytes that the home lacks would lose them: the copy that has them would drop them with their old
    // name.
    if (copy.log.missing_bytes() > 0 &&
        std::ranges::any_of(object.runs.within(kEverything), [](const Run& run) { return !run.data; })) {
      return never_held(copy);
    }
    const std::optional<ObjectInfo> before = copy.content.find(name);
    after.objects = after.objects + (object.info ? 1 : 0) - (before ? 1 : 0);
    after.total_bytes = after.total_bytes + (object.info ? object.info->size : 0) - (before ? before->size : 0);
  }
  if (after.objects > limits::kObjects) {
    return fail({.code = ErrorCode::invalid,
                 .message = fmt::format("a bundle or directory holds at most {} names", limits::kObjects),
                 .no_room = true,
                 .reason = Reason::limit_reached});
  }
  if (after.total_bytes > limits::kRegionBytes) {
    return fail({.code = ErrorCode::invalid,
                 .message = fmt::format("a region holds at most {}", format_size(limits::kRegionBytes)),
                 .no_room = true,
                 .reason = Reason::limit_reached});
  }
  return {};
}

Result<RegionMetadata> edited_metadata(CopyState& copy, const RegionEdit& edit, std::uint64_t commit) {
  require(commit == copy.log.version().number + 1, "the edit belongs to the next commit");
  RegionMetadata metadata = copy.log.metadata();
  if (edit.from && *edit.from != metadata.place) {
    return fail(ErrorCode::conflict, Reason::concurrent_change, "it was moved at the same time");
  }
  if (edit.only_if_empty && copy.log.progress().objects != 0) {
    return fail(ErrorCode::conflict, Reason::not_empty, "it is not empty");
  }
  if (!edit.settings.empty()) {
    Result<Settings> settings = edited_settings(copy, edit.settings);
    if (!settings) {
      return fail(settings.error());
    }
    metadata.settings = std::move(*settings);
    metadata.settings_commit = commit;
  }
  metadata.mode_and_time = edit.metadata ? edit.metadata : metadata.mode_and_time;
  metadata.described = edit.metadata || metadata.described + 1 == commit ? commit : metadata.described;
  metadata.place = edit.to.value_or(metadata.place);
  metadata.removed = edit.remove;
  metadata.transfer_target = edit.heir != metadata.home ? edit.heir : ServerId::none;
  if (copy.log.missing_bytes() == 0) {
    metadata.owed_by.clear();
  }
  metadata.commit = commit;
  return metadata;
}

}  // namespace khazana::core
