#include "tests/apps/mount/mount.h"

#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <fstream>
#include <utility>

namespace khazana::testing {
namespace {

/// Without kmount, so that a fault in it fails the tests and does not skip them.
bool mounts_an_empty_file_system() {
  std::string folder = std::filesystem::temp_directory_path() / "khazana-XXXXXX";
  if (::mkdtemp(folder.data()) == nullptr) {
    return false;
  }
  std::string name = "probe";
  char* word = name.data();
  fuse_args arguments{.argc = 1, .argv = &word};
  const fuse_lowlevel_ops none{};
  fuse_session* session = fuse_session_new(&arguments, &none, sizeof none, nullptr);
  const bool mounted = fuse_session_mount(session, folder.c_str()) == 0;
  fuse_session_unmount(session);
  fuse_session_destroy(session);
  fuse_opt_free_args(&arguments);
  ::rmdir(folder.c_str());
  return mounted;
}

}  // namespace

bool can_mount() {
  static const bool allowed = [] {
    const bool can = mounts_an_empty_file_system();
    if (!can) {
      std::puts("skipping kmount's tests: FUSE cannot be mounted here; it needs /dev/fuse, and permission to use it");
    }
    return can;
  }();
  return allowed;
}

Mount::Mount(Cluster& cluster, const std::string& server, const std::string& name, const std::string& flags)
    : server_(cluster[server]),
      point_(std::filesystem::weakly_canonical(cluster.files().path(name))),
      process_(server_.start("mkdir -p " + name + "; exec kmount " + flags + ' ' + name)) {
  REQUIRE(process_.wait_for("\n") == "ready\n");
}

Mount::~Mount() { Process({"fusermount3", "-u", "-z", "-q", point_}).wait(); }

bool Mount::is_mounted() const {
  std::ostringstream mounts;
  mounts << std::ifstream("/proc/self/mounts").rdbuf();
  return contains(mounts.str(), point_ + " fuse.kmount");
}

int errno_after(long result) { return result < 0 ? errno : 0; }

OpenFile::OpenFile(const std::string& path, int flags) : number_(::open(path.c_str(), flags | O_CLOEXEC, 0644)) {
  const int error = errno_after(number_);
  REQUIRE_MESSAGE(error == 0, "opening ", path, " gave errno ", error);
}

OpenFile::~OpenFile() { ::close(number_); }

void OpenFile::write(const std::string& bytes) const {
  REQUIRE(::write(number_, bytes.data(), bytes.size()) == static_cast<ssize_t>(bytes.size()));
}

std::string OpenFile::read() const {
  std::string all;
  std::array<char, 65536> buffer{};
  for (ssize_t count = 1; count > 0; all.append(buffer.data(), count)) {
    count = ::pread(number_, buffer.data(), buffer.size(), static_cast<off_t>(all.size()));
    REQUIRE(errno_after(count) == 0);
  }
  return all;
}

int OpenFile::close() { return errno_after(::close(std::exchange(number_, -1))); }

}  // namespace khazana::testing
