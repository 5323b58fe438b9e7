#include "tools/apps/mount/extended_attributes.h"

#include <sys/xattr.h>

#include <optional>
#include <shared_mutex>

#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::mount {
namespace {

constexpr std::string_view kRegionPrefix = "user.khazana.";
constexpr std::string_view kPolicyName = "user.khazana.policy";
constexpr std::string_view kCopyPrefix = "user.khazana.copy.";

struct Setting {
  std::string key;
  bool of_copy = false;

  /// These can only be read.
  [[nodiscard]] bool is_from_stat() const { return !of_copy && (key == "kid" || key == "home" || key == "version"); }
};

std::optional<Setting> setting_named(std::string_view name) {
  if (!name.starts_with(kRegionPrefix)) {
    return std::nullopt;
  }
  const bool of_copy = name.starts_with(kCopyPrefix);
  return Setting{in_lower_case(name.substr((of_copy ? kCopyPrefix : kRegionPrefix).size())), of_copy};
}

Result<Attributes> attributes_with(const Client& client, const Path& path, const Setting& setting) {
  if (setting.is_from_stat()) {
    return client.stat(path).map([](const Stat& stat) {
      return Attributes{{"kid", to_string(stat.kid)}, {"home", stat.home}, {"version", to_string(stat.version)}};
    });
  }
  return setting.of_copy ? client.get_copy_attr(path) : client.get_attr(path);
}

Outcome<void> check_presence(const Outcome<std::string>& present, int flags) {
  if (present) {
    return (flags & XATTR_CREATE) != 0 ? refuse(EEXIST) : Outcome<void>();
  }
  return present.error() == ENODATA && (flags & XATTR_REPLACE) == 0 ? Outcome<void>() : refuse(present.error());
}

}  // namespace

Outcome<std::string> get_extended(const Client& client, const Node& node, std::string_view name) {
  const std::optional<Setting> setting = setting_named(name);
  if (!setting) {
    return refuse(ENODATA);
  }
  const std::shared_lock naming(*node.naming());
  return outcome_of(attributes_with(client, node.key().path(), *setting), node.name()).and_then([&](const auto& all) {
    return all.contains(setting->key) ? Outcome<std::string>(all.at(setting->key)) : refuse(ENODATA);
  });
}

Outcome<void> set_extended(const Client& client, Node& node, std::string_view name, std::string_view value, int flags) {
  const std::optional<Setting> setting = setting_named(name);
  const bool is_region = node.kind() == Kind::file || node.kind() == Kind::bundle || node.kind() == Kind::directory;
  if (!setting || (!is_region && !setting->of_copy)) {
    return refuse(ENOTSUP);  // Which cp and mv pass over in silence.
  }
  if (setting->is_from_stat()) {
    return refuse(EPERM);
  }
  const Outcome<std::string> present = get_extended(client, node, name);
  if (const Outcome<void> fits = check_presence(present, flags); !fits) {
    return fits;
  }
  // cp -a sets the policy of every file that it copies, and each change waits for all copies.
  if (setting->key == "policy" && present && *present == value) {
    return {};
  }
  const auto send = [&] {
    const std::shared_lock naming(*node.naming());
    const Path path = node.key().path();
    const Attributes changes{{setting->key, std::string(value)}};
    return outcome_of(
        status_of(setting->of_copy ? client.set_copy_attr(path, changes) : client.set_attr(path, changes)),
        node.name());
  };
  // What was written under the old policy may not be allowed under the new one, and later writes must know that.
  return node.commit().and_then(send).map([&] { std::ignore = node.fresh_file_info(); });
}

Outcome<std::string> list_extended(const Client& client, const Node& node) {
  // cp -a and rsync -X copy every listed attribute, which would turn each default into an explicit setting.
  if (node.type() == S_IFREG && node.kind() == Kind::file) {
    return std::string(kPolicyName) + '\0';
  }
  if (node.kind() != Kind::directory) {
    return "";
  }
  return outcome_of(client.get_attr(node.kid()), node.name()).map([](const Attributes& all) {
    std::string names;
    for (const auto& [key, value] : all) {
      names += key.starts_with("default.") ? std::string(kRegionPrefix) + key + '\0' : "";
    }
    return names;
  });
}

Outcome<void> remove_extended(const Client& client, const Node& node, std::string_view name) {
  // The server cannot unset an attribute. But rsync -X removes each file's policy, and the default needs no removing.
  return get_extended(client, node, name).and_then([&](const std::string& value) {
    return value == "strict" && name == kPolicyName ? Outcome<void>() : refuse(EPERM);
  });
}

}  // namespace khazana::tools::mount
