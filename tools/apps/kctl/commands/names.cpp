#include "tools/apps/kctl/commands/names.h"

#include <fmt/core.h>

#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/apps/kctl/commands/tree_removal.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {
namespace {

Status check_parent(const Client& client, const std::string& path) {
  const std::string parent = split_last_name(path).parent;
  const auto found = client.stat(parent);
  if (!found && found.error().code == ErrorCode::not_found) {
    return fail(ErrorCode::not_found, Reason::missing, in_quotes(parent) + " does not exist; use -p to make it too");
  }
  // A key may reach the new directory and not its parent.
  return found || found.error().code == ErrorCode::denied ? Status() : fail(found.error());
}

Status make_unless_there(const Client& client, const Path& path) {
  const auto made = client.mkdir(path);
  if (made || made.error().code != ErrorCode::conflict) {
    return status_of(made);
  }
  const auto there = client.stat(path);
  return there && holds_names(there->kind) ? Status{} : status_of(made);
}

/// The whole new name, which lies within `to` if that holds names.
Result<Path> destination_of(const Client& client, const std::string& from, const std::string& to) {
  const auto there = client.stat(to);
  if (!there && (there.error().code != ErrorCode::not_found || to.ends_with('/'))) {
    return fail(about(to, there.error()));
  }
  if (!there || !holds_names(there->kind)) {
    return Path(to);
  }
  const std::string name = split_last_name(from).name;
  if (name.empty()) {
    return fail(ErrorCode::invalid, "give the whole new name, not only " + in_quotes(to));
  }
  return Path(to) / name;
}

std::string describe(const Stat& stat) {
  std::vector<Row> rows{{"kid", "kid:" + to_string(stat.kid)}, {"kind", to_string(stat.kind)}};
  if (!stat.object.empty()) {
    rows.push_back({"object", printable(stat.object)});
  }
  rows.push_back({"policy", stat.policy});
  rows.push_back({"size", std::to_string(stat.size)});
  rows.push_back({"version", to_string(stat.version) + (stat.tentative ? ", with tentative updates" : "")});
  rows.push_back({"home", printable(stat.home)});
  rows.push_back({"mode", fmt::format("{:04o}", stat.metadata.mode)});
  if (stat.metadata.modified != WallTime{}) {
    rows.push_back({"modified", local_time(stat.metadata.modified)});
  }
  return columns(rows);
}

}  // namespace

LastName split_last_name(std::string_view path) {
  while (path.size() > 1 && (path.ends_with('/') || path.ends_with("/."))) {
    path.remove_suffix(1);
  }
  const std::size_t slash = path.rfind('/');
  if (slash == std::string_view::npos) {
    return {std::string(path), ""};
  }
  return {std::string(path.substr(0, slash == 0 ? 1 : slash)), std::string(path.substr(slash + 1))};
}

Status run_create(const Client& client, const Arguments& arguments) {
  const Creation creation{.kind = arguments.bundle ? Kind::bundle : Kind::file, .attributes = arguments.attributes};
  return client.alloc_region(arguments.path, creation).and_then([&](const Stat& made) {
    // The KID alone would name the whole bundle.
    const std::string object = made.object.empty() ? "" : '/' + printable(made.object);
    return print(arguments.json ? json_line(made) : "kid:" + to_string(made.kid) + object + '\n');
  });
}

Status run_stat(const Client& client, const Arguments& arguments) {
  return client.stat(arguments.path).and_then([&](const Stat& stat) {
    notify_if_stale(arguments.path, stat.stale);
    return print(arguments.json ? json_line(stat) : describe(stat));
  });
}

Status run_mkdir(const Client& client, const Arguments& arguments) {
  if (arguments.parents) {
    return make_unless_there(client, arguments.path);
  }
  return check_parent(client, arguments.path).and_then([&] { return status_of(client.mkdir(arguments.path)); });
}

Status run_mv(const Client& client, const Arguments& arguments) {
  return destination_of(client, arguments.path, arguments.destination).and_then([&](const Path& to) {
    return client.move(arguments.path, to);
  });
}

Status run_rm(const Client& client, const Arguments& arguments) {
  if (!arguments.recursive) {
    return client.remove(arguments.path);
  }
  const auto stat = client.stat(arguments.path);
  if (!stat) {
    return fail(stat.error());
  }
  if (stat->kind != Kind::directory) {
    return client.remove(arguments.path, Removal::with_objects);
  }
  // The server would refuse "/" too, but only after it had been emptied.
  if (split_last_name(arguments.path).name.empty()) {
    const auto root = client.stat("/");
    if (!root || root->kid == stat->kid) {
      return fail(root ? Error{ErrorCode::invalid, "the root directory cannot be removed"} : root.error());
    }
  }
  Failures failures(client);
  TreeRemoval removal(client, failures);
  bool stays = false;
  const Status walked = removal.finish(removal.add({arguments.path}, stat->kind, stays));
  return failures.result(walked, "of its names failed, and the directories above them stay; the rest are removed");
}

}  // namespace khazana::tools::kctl
