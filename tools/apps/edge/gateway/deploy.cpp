#include <fmt/format.h>

#include <algorithm>
#include <memory>

#include "kserver/http/message.h"
#include "tools/apps/edge/gateway/applications/metafile.h"
#include "tools/apps/edge/gateway/bounds.h"
#include "tools/apps/edge/gateway/commands.h"
#include "tools/shared/cli/after_commit.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/find_or_make.h"
#include "tools/shared/cli/json.h"
#include "tools/shared/trees/put_bundle.h"

namespace khazana::tools::edge::gateway {
namespace {

struct DeployArguments {
  std::string path;
  std::string folder;
};

Error missing_metafile(const LocalTree& tree) {
  const auto alike = std::ranges::find_if(tree.files, [](const auto& file) {
    return http::equal_ignoring_case(std::string_view(file.first).substr(0, kMetafileName.size()), kMetafileName);
  });
  const std::string advice = alike == tree.files.end() ? "an empty one will do for a site that is only files"
                                                       : "rename " + in_quotes(alike->first);
  return {ErrorCode::invalid, fmt::format("it has no {}; {}", kMetafileName, advice)};
}

Status check_metafile(const LocalTree& tree) {
  const auto file = tree.files.find(std::string(kMetafileName));
  if (file == tree.files.end()) {
    return fail(missing_metafile(tree));
  }
  if (file->second.metadata.type != ObjectType::data) {
    return fail(ErrorCode::invalid, fmt::format("{} must be a file, not a folder or symlink", kMetafileName));
  }
  const Result<Metafile> metafile =
      tree.open(file->first)
          .and_then([](const Descriptor& input) { return input.read(kMetafileBytes + 1); })
          .and_then(parse_metafile);
  if (!metafile || metafile->files.value_or("").empty()) {
    return status_of(metafile);
  }
  const auto folder = tree.files.find(metafile->files->substr(1));
  const bool is_there = folder != tree.files.end() && folder->second.metadata.type == ObjectType::folder;
  // A script may yet make it.
  return is_there || metafile->has_scripts()
             ? Status()
             : fail(ErrorCode::invalid, fmt::format("{}: files: there is no folder {}", kMetafileName,
                                                    in_quotes(metafile->files->substr(1))));
}

Result<LocalTree> scan_application(const std::string& folder) {
  Result<LocalTree> tree = LocalTree::scan(folder);
  if (!tree) {
    return tree;
  }
  // A checkout's history would be served to the web with the rest.
  const auto is_history = [](const auto& file) { return ('/' + file.first + '/').find("/.git/") != std::string::npos; };
  std::erase_if(tree->files, is_history);
  std::erase_if(tree->unreadable, is_history);
  if (const Status readable = tree->check_readable(); !readable) {
    return fail(readable.error());
  }
  // A folder that was fetched from a deployment has the mark already.
  const auto mark = tree->files.find(std::string(kDeployedMark));
  if (mark != tree->files.end() && mark->second.target != kMetafileName) {
    return fail(
        about(folder, {ErrorCode::invalid, fmt::format("the name {} is kedge's own; rename it", kDeployedMark)}));
  }
  return about(folder, check_metafile(*tree)).map([&] { return std::move(*tree); });
}

/// A deployment removes whatever its folder lacks, so it must not land on somebody's data.
Status prepare_bundle(const Client& client, const std::string& path) {
  const auto make = [&] { return client.alloc_region(path, {.kind = Kind::bundle, .fallback = {{"policy", "trip"}}}); };
  Result<Stat> stat = find_or_make(client, path, make);
  // A gateway that was started first has made a directory here. Only an empty one can be removed.
  if (stat && stat->kind == Kind::directory && path.starts_with('/') && client.remove(path)) {
    stat = find_or_make(client, path, make);
  }
  if (!stat || stat->kind != Kind::bundle) {
    return stat ? fail(ErrorCode::conflict, Reason::wrong_type,
                       fmt::format("an application needs a bundle of its own, and this is of the kind {}",
                                   to_string(stat->kind)))
                : status_of(stat);
  }
  const Result<bool> is_ours =
      client.sync(path).and_then([&] { return client.list(path); }).map([](const Listing& top) {
        const auto shows_it = [](const Entry& each) {
          return each.name == kMetafileName || each.name == kDeployedMark;
        };
        return top.entries.empty() || std::ranges::any_of(top.entries, shows_it);
      });
  if (is_ours && !*is_ours) {
    return fail(ErrorCode::conflict,
                fmt::format("it holds objects and no {}; remove it first, or choose another path", kMetafileName));
  }
  return status_of(is_ours);
}

Result<Stat> publish(const Client& client, const std::string& path, LocalTree tree) {
  const WallTime time = tree.files.at(std::string(kMetafileName)).metadata.modified;
  tree.files[std::string(kDeployedMark)] = {
      {ObjectType::symlink, 0777, time}, kMetafileName.size(), std::string(kMetafileName)};
  Progress progress(tree.total_bytes());
  return prepare_bundle(client, path)
      .and_then([&] { return put_bundle(client, path, tree, {.delete_others = true}, progress); })
      .and_then(
          [&] { return after_commit("it is stored", client.sync(path).and_then([&] { return client.stat(path); })); });
}

std::string summary_of(const std::string& path, const LocalTree& tree, Version version, bool json) {
  const auto files = std::ranges::count_if(
      tree.files, [](const auto& file) { return file.second.metadata.type != ObjectType::folder; });
  if (json) {
    return to_line(
        {{"path", json_text(path)}, {"version", to_string(version)}, {"files", files}, {"bytes", tree.total_bytes()}});
  }
  return fmt::format("{} is at version {}: {} file{}, {}\n", shown(path), to_string(version), files,
                     files == 1 ? "" : "s", rounded_size(tree.total_bytes()));
}

Status deploy(const DeployArguments& arguments, const Common& common) {
  const Result<LocalTree> tree = scan_application(arguments.folder);
  if (!tree) {
    return fail(tree.error());
  }
  return Client::connect(common.client)
      .and_then([&](const Client& client) { return about(arguments.path, publish(client, arguments.path, *tree)); })
      .and_then([&](const Stat& bundle) {
        return print(summary_of(arguments.path, *tree, bundle.region_version, common.json));
      });
}

}  // namespace

Command deploy_command() {
  const auto arguments = std::make_shared<DeployArguments>();
  return {.name = "deploy",
          .summary = "Publish a folder with a kedge.toml as one version of an application",
          .example = "kedge deploy /apps/shop ./shop",
          .parameters = {{"PATH", "", "The application's bundle, which is made if it is missing", into(arguments->path),
                          true},
                         {"DIR", "", "The folder, with kedge.toml at its top", into(arguments->folder), true}},
          .run = [arguments](const Common& common) { return deploy(*arguments, common); }};
}

}  // namespace khazana::tools::edge::gateway
