#pragma once

/// kctl's commands, and the arguments that they take.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "khazana/client.h"

namespace khazana::tools::kctl {

struct Arguments;
using Command = Status (*)(const Client& client, const Arguments& arguments);
/// One that needs no server, or makes its own connection.
using LocalCommand = Status (*)(const Arguments& arguments);

/// What the user typed, checked. Each command looks only at the fields that it has flags for.
struct Arguments {
  Command command = nullptr;
  LocalCommand local_command = nullptr;  ///< If there is no `command`.
  ClientOptions client;
  bool json = false;

  std::string path;  ///< What the command's errors are about.
  std::string file;  ///< A local file or folder. Empty or "-" for stdin or stdout.
  std::string destination;
  Attributes attributes;
  std::vector<std::string> program;

  std::optional<std::uint64_t> offset;
  std::optional<std::uint64_t> length;
  std::optional<Version> version;
  std::uint8_t priority = 0;
  std::uint64_t last_records = 10;
  std::uint64_t skipped_records = 0;
  std::optional<std::string> conflict_to_get;
  std::optional<std::string> conflict_to_drop;
  std::optional<std::string> cluster_key_file;
  std::string prefix = "/";
  std::optional<Duration> lifetime;
  std::optional<std::string> old_home;

  bool bundle = false;
  bool recursive = false;
  bool delete_others = false;
  bool lines = false;
  bool follow = false;
  bool follow_name = false;
  bool committed = false;
  bool long_format = false;
  bool parents = false;
  bool dot = false;
  bool read_only = false;
  bool force = false;
  bool dry_run = false;
};

Status run_create(const Client& client, const Arguments& arguments);
Status run_put(const Client& client, const Arguments& arguments);
Status run_put_tree(const Client& client, const Arguments& arguments);
Status run_get(const Client& client, const Arguments& arguments);
Status run_get_tree(const Client& client, const Arguments& arguments);
Status run_append(const Client& client, const Arguments& arguments);
Status run_tail(const Client& client, const Arguments& arguments);
Status run_watch(const Client& client, const Arguments& arguments);
Status run_edit(const Client& client, const Arguments& arguments);
Status run_ls(const Client& client, const Arguments& arguments);
Status run_stat(const Client& client, const Arguments& arguments);
Status run_mkdir(const Client& client, const Arguments& arguments);
Status run_mv(const Client& client, const Arguments& arguments);
Status run_rm(const Client& client, const Arguments& arguments);
Status run_attr(const Client& client, const Arguments& arguments);
Status run_copy_attr(const Client& client, const Arguments& arguments);
Status run_sync(const Client& client, const Arguments& arguments);
Status run_evict(const Client& client, const Arguments& arguments);
Status run_tree(const Client& client, const Arguments& arguments);
Status run_conflicts(const Client& client, const Arguments& arguments);
Status run_status(const Client& client, const Arguments& arguments);
Status run_peers(const Client& client, const Arguments& arguments);
Status run_backup(const Client& client, const Arguments& arguments);
Status run_rehome(const Client& client, const Arguments& arguments);
Status run_retire(const Client& client, const Arguments& arguments);
Status run_keygen(const Arguments& arguments);
Status run_shell(const Arguments& arguments);

}  // namespace khazana::tools::kctl
