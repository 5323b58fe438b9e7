#include "tools/apps/mount/serve.h"

#include <fcntl.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <memory>
#include <thread>

#include "tools/apps/mount/file_system.h"
#include "tools/apps/mount/operations.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/find_or_make.h"

namespace khazana::tools::mount {
namespace {

/// Requests that may wait for the server at once.
constexpr unsigned kThreads = 64;

/// A signal ends libfuse's loop only if the thread that runs it is the one to get it.
template <class Start>
auto with_threads_deaf_to_signals(const Start& start) {
  sigset_t all;
  sigset_t before;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_BLOCK, &all, &before);
  auto started = start();
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return started;
}

struct EndSession {
  void operator()(fuse_session* session) const {
    fuse_session_unmount(session);
    fuse_remove_signal_handlers(session);
    fuse_session_destroy(session);
  }
};
using Mounted = std::unique_ptr<fuse_session, EndSession>;

Result<std::string> checked_mount_point(const std::string& path) {
  std::error_code error;
  const std::filesystem::path whole = std::filesystem::canonical(path, error);
  if (!error) {
    // Unlike a stat, this is never answered from the kernel's cache of a dead mount.
    const std::filesystem::directory_iterator opened(whole, error);
  }
  if (error == std::errc::not_connected) {
    return fail(ErrorCode::failed, in_quotes(path) + " still has a dead mount; clear it with fusermount3 -u");
  }
  return error ? Result<std::string>(local_failure("mount on", path, error.value())) : whole.native();
}

Result<Stat> find_or_make_root(const Client& client, const std::string& path) {
  Result<Stat> root =
      path.starts_with('/') ? find_or_make(client, path, [&] { return client.mkdir(path); }) : client.stat(path);
  if (root && !holds_names(root->kind)) {
    return fail(ErrorCode::conflict, Reason::wrong_type,
                "it is a file; --root takes a directory, a bundle or a folder");
  }
  return root;
}

/// Opened before the mount, which might cover it.
Result<Descriptor> open_orphan_folder() {
  const char* chosen = std::getenv("TMPDIR");
  // /tmp is often in memory.
  return about("TMPDIR", Descriptor::open(chosen != nullptr && *chosen != '\0' ? chosen : "/var/tmp", O_DIRECTORY));
}

Result<Mounted> mount_at(const std::string& mount_point, FileSystem& system) {
  // With auto_unmount, fusermount3 stays behind to clear the mount if this process is killed.
  std::array<std::string, 2> words{"kmount", "-ofsname=khazana,subtype=kmount,default_permissions,auto_unmount"};
  std::array<char*, 2> pointers{words[0].data(), words[1].data()};
  fuse_args arguments{.argc = pointers.size(), .argv = pointers.data()};
  const fuse_lowlevel_ops answers = operations();
  Mounted session(fuse_session_new(&arguments, &answers, sizeof answers, &system));
  fuse_opt_free_args(&arguments);
  system.session = session.get();
  if (!session || fuse_set_signal_handlers(session.get()) != 0 ||
      fuse_session_mount(session.get(), mount_point.c_str()) != 0) {
    return fail(ErrorCode::failed,
                "cannot mount on " + in_quotes(mount_point) +
                    ": it needs fusermount3, and permission to write to /dev/fuse and to that folder");
  }
  return session;
}

Status answer_requests(const Mounted& session, const FileSystem& system) {
  const std::jthread writer = with_threads_deaf_to_signals(
      [&] { return std::jthread([&](const std::stop_token& stop) { system.store_old_drafts(stop); }); });
  const std::unique_ptr<fuse_loop_config, decltype(&fuse_loop_cfg_destroy)> loop(fuse_loop_cfg_create(),
                                                                                 fuse_loop_cfg_destroy);
  fuse_loop_cfg_set_max_threads(loop.get(), kThreads);
  // A positive result is the signal that ended it.
  const int result = fuse_session_loop_mt(session.get(), loop.get());
  return result >= 0 ? Status() : local_failure("read", "/dev/fuse", -result);
}

}  // namespace

Status serve(const MountOptions& options, const std::function<void()>& ready) {
  const Result<std::string> mount_point = checked_mount_point(options.mount_point);
  Result<Descriptor> orphan_folder = mount_point ? open_orphan_folder() : fail(mount_point.error());
  if (!orphan_folder) {
    return fail(orphan_folder.error());
  }
  const Result<Client> client = with_threads_deaf_to_signals([&] { return Client::connect(options.client); });
  const Result<Stat> root =
      client ? about(options.root, find_or_make_root(*client, options.root)) : fail(client.error());
  if (!root) {
    return fail(root.error());
  }
  FileSystem system(*client, *root, std::move(*orphan_folder));
  const Status served = mount_at(*mount_point, system).and_then([&](const Mounted& session) {
    ready();
    return answer_requests(session, system);
  });
  const Status closed = system.close_all();
  return served ? closed : served;
}

}  // namespace khazana::tools::mount
