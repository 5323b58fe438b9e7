#include "kserver/core/home/preconditions.h"

#include <fmt/core.h>

#include <algorithm>

#include "khazana/limits.h"
#include "khazana/text.h"
#include "kserver/core/replication/policy_host.h"
#include "schema/path.h"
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

/// Whether the log shows that no commit after `base` has changed `folder` or anything in it.
bool is_untouched_in_log(CopyState& copy, const std::string& folder, std::uint64_t base) {
  rare_path<"home: a guard was checked against the log">();
  const auto commits = copy.log.log_after(base, copy.context.options.tuning.batch_bytes);
  return commits && base + commits->size() == copy.log.version().number &&
         std::ranges::all_of(*commits, [&](const Commit& commit) {
           return std::ranges::none_of(commit.changes,
                                       [&](const Change& change) { return is_within(change.object, folder); });
         });
}

/// Whether no commit after `base` has changed the guard's scope. Call it only if there has been such a commit.
bool is_unchanged(CopyState& copy, const Guard& guard, std::uint64_t base) {
  const Scope& scope = guard.scope;
  const std::uint64_t most = copy.context.options.tuning.draft_objects;
  if (guard.tentative || (scope.below && scope.object.empty())) {
    return false;
  }
  if (guard.objects > most) {
    return is_untouched_in_log(copy, scope.object, base);
  }
  bool unchanged = copy.content.count(scope, guard.objects + 1) == guard.objects;
  if (scope.below && unchanged) {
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

Task<> check_preconditions(CopyState& copy, const Update& update, bool base_is_lost, Preparation& preparation) {
  require(copy.is_home(), "only the home has the state that an update is checked against");
  for (const Condition& condition : update.conditions) {
    co_await check_condition(copy, condition);
    if (preparation.needs_pause()) {
      co_await preparation.draft.pause();
    }
  }
  if (update.base == copy.log.version()) {
    co_return {};
  }
  const std::uint64_t base = update.base.number;
  // What a session read in a history that a fork has abandoned says nothing of this one, whatever its commit number.
  bool holds = !base_is_lost || update.guards.empty();
  for (auto guard = update.guards.begin(); holds && guard != update.guards.end(); ++guard) {
    holds = is_unchanged(copy, *guard, base);
    if (preparation.needs_pause()) {
      co_await preparation.draft.pause();
    }
  }
  const auto is_newer = [&](const std::string& name) {
    return copy.content.find(name).value_or(ObjectInfo{}).version.number > base;
  };
  const auto overwrites_unseen = [&](const Edit& edit) {
    return edit.below || (edit.kind != EditKind::append &&
                          (is_newer(edit.object) || (edit.kind == EditKind::rename && is_newer(edit.to))));
  };
  if (!holds || (has_outlived_its_policy(copy, update) && std::ranges::any_of(update.edits, overwrites_unseen))) {
    rare_path<"writes: the home refused a session whose reads had changed">();
    co_return not_written(ErrorCode::unavailable, Reason::concurrent_change,
                          "another session changed what this one had read", Advice::try_again);
  }
  co_return {};
}

Status check_limits(RegionSize size) {
  if (size.objects > limits::kObjects) {
    return fail({.code = ErrorCode::invalid,
                 .message = fmt::format("a bundle or directory holds at most {} names", limits::kObjects),
                 .no_room = true,
                 .reason = Reason::limit_reached});
  }
  if (size.bytes > limits::kRegionBytes) {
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
