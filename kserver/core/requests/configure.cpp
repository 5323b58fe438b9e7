#include "kserver/core/requests/configure.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <string>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/region/rpc_handlers.h"
#include "kserver/core/requests/session.h"
#include "schema/path.h"

namespace khazana::core {
namespace {

Task<> change_region(const Found& found, RegionSettings wanted, Requester requester, Deadline& deadline) {
  Copy& copy = *found.copy;
  if (wanted.size && copy.log.metadata().kind != RegionKind::file) {
    if (found.object.empty()) {
      co_return fail(ErrorCode::invalid, "only a file or an object has a size to set");
    }
    const std::optional<ObjectInfo> info = co_await copy.catalog.find_now(found.object, deadline);
    if (!info) {
      co_return no_such_name();
    }
  }
  Update update = copy.writes.new_update();
  if (wanted.size) {
    update.edits = {{.kind = EditKind::resize, .object = found.object, .offset = *wanted.size}};
  }
  if (!wanted.settings.empty()) {
    if (!found.object.empty()) {
      co_return fail(ErrorCode::invalid, "attributes other than size belong to the whole bundle; name that");
    }
    update.head = RegionEdit{.settings = std::move(wanted.settings)};
  }
  const bool changes_metadata = update.head.has_value();
  co_await copy.writes.write(std::move(update), requester, deadline);
  if (changes_metadata) {
    // So that every copy which can be reached has switched when this returns.
    const peer::Survey everyone;
    co_await survey(copy, everyone, deadline).attempt();
  }
  co_return {};
}

Status pin_object(Copy& copy, const std::string& object, const Settings& settings) {
  const bool was_pinned = copy.log.pins().contains(object);
  if (std::ranges::any_of(settings, [](const Setting& each) { return each.key != "pin"; })) {
    return fail(ErrorCode::invalid, "attributes other than pin belong to the whole bundle; name that");
  }
  const bool pinned = settings.back().value == "true";
  if (pinned && !was_pinned && copy.log.pins().size() >= limits::kPinnedObjects) {
    return fail(ErrorCode::invalid, Reason::limit_reached,
                fmt::format("at most {} objects of a bundle can be pinned one by one", limits::kPinnedObjects));
  }
  copy.pin_filler.set_pin(object, pinned);
  return {};
}

Status check_parent(const Context& context, const Settings& settings, SettingsOf of) {
  const std::string* name = find_setting(settings, "parent");
  if (name == nullptr || *name == "auto" || (of == SettingsOf::region && *name == context.identity.name)) {
    return {};
  }
  std::set<std::string> valid;
  for (const auto& [id, info] : context.peers.all()) {
    if (info.name == *name) {
      return {};
    }
    valid.insert(", " + printable(info.name));
  }
  return fail(ErrorCode::invalid, fmt::format("parent: no other server is named {}; choose auto{}", in_quotes(*name),
                                              fmt::join(valid, "")));
}

Status change_copy(Copy& copy, const Settings& settings) {
  record::Local local = copy.log.local();
  return check_together(copy.host.defaults(), merge(copy.log.metadata().settings, local.settings), settings).map([&] {
    local.settings = merge(local.settings, settings);
    copy.log.set_local(std::move(local));
    copy.reconfigure();
  });
}

}  // namespace

Result<RegionSettings> check_region_settings(const Context& context, const Settings& settings) {
  return normalize(settings, SettingsOf::region, context.policies.catalog())
      .and_then([&](Settings checked) {
        return check_parent(context, checked, SettingsOf::region).map([&] { return std::move(checked); });
      })
      .map([](Settings checked) {
        const std::string* size = find_setting(checked, "size");
        RegionSettings split{.size = size == nullptr ? std::nullopt : std::optional(parse_size(*size).value())};
        std::erase_if(checked, [](const Setting& each) { return each.key == "size"; });
        split.settings = std::move(checked);
        return split;
      });
}

Task<reply::Attributes> configure_region(Found found, const Settings& settings, Requester requester,
                                         Deadline& deadline) {
  Copy& copy = *found.copy;
  std::uint64_t size = 0;
  if (settings.empty()) {
    Session session(copy.context, found, RegionKind::file);
    co_await session.open(kEverything, false, deadline);
    const reply::Stat stat = co_await session.stat(found.object, deadline);
    size = stat.info.size;
  } else {
    RegionSettings wanted = co_await check_region_settings(copy.context, settings);
    co_await change_region(found, std::move(wanted), requester, deadline);
    const std::optional<ObjectInfo> info = copy.find(found.object);
    if (info && !is_unknown(info)) {
      size = info->size;
    } else {
      const RegionSize whole = co_await copy.catalog.size_now(deadline);
      size = whole.bytes;
    }
  }
  const Settings& set = copy.log.metadata().settings;
  Settings in_force = describe(resolve(copy.host.defaults(), set, {}), SettingsOf::region);
  in_force.push_back({"size", std::to_string(size)});
  co_return reply::Attributes{merge(set, in_force)};
}

Task<reply::Attributes> configure_copy(Found found, const Settings& settings, Deadline& deadline) {
  Copy& copy = *found.copy;
  if (!settings.empty()) {
    const Settings checked = co_await normalize(settings, SettingsOf::copy, copy.context.policies.catalog());
    co_await check_parent(copy.context, checked, SettingsOf::copy);
    if (!found.object.empty() && !copy.log.pins().contains(found.object)) {
      const bool exists = co_await copy.catalog.exists_now(found.object, deadline);
      if (!exists) {
        co_return no_such_name();
      }
    }
    Status changed = found.object.empty() ? change_copy(copy, checked) : pin_object(copy, found.object, checked);
    co_await std::move(changed);
  }
  Attributes attributes = copy.attributes();
  attributes.pin = attributes.pin || copy.retention.is_pinned_by_name(found.object);
  co_return reply::Attributes{merge(copy.log.local().settings, describe(attributes, SettingsOf::copy))};
}

}  // namespace khazana::core
