#pragma once

#include <string>

#include "tests/cluster/cluster.h"

namespace khazana::testing {

/// Whether this process may mount FUSE. If not, it says so, once.
[[nodiscard]] bool can_mount();

#define MOUNT_TEST(name) TEST_CASE(name* doctest::skip(!khazana::testing::can_mount()))

/// A kmount of `server`, on the folder `name` of the cluster's scratch folder. It is unmounted with this object.
class Mount {
 public:
  Mount(Cluster& cluster, const std::string& server, const std::string& name, const std::string& flags = "");
  Mount(const Mount&) = delete;
  Mount& operator=(const Mount&) = delete;
  ~Mount();

  [[nodiscard]] std::string operator/(const std::string& name) const { return point_ + '/' + name; }
  /// Runs a shell line in the mount, and returns stdout.
  std::string run(const std::string& line) const { return server_.run("cd '" + point_ + "'; " + line); }
  [[nodiscard]] bool is_mounted() const;
  [[nodiscard]] Process& process() { return process_; }

 private:
  const Server& server_;
  std::string point_;
  Process process_;
};

/// Two servers with a mount each. The first is the home of "/".
struct TwoSites {
  Cluster cluster{"a", "b"};
  Mount here{cluster, "a", "here"};
  Mount there{cluster, "b", "there"};
};

/// The errno of a system call that returned `result`, or 0 if it worked.
[[nodiscard]] int errno_after(long result);

/// A file that the test holds open. Starting a process meanwhile flushes it, as the child closes its copy.
class OpenFile {
 public:
  OpenFile(const std::string& path, int flags);
  OpenFile(const OpenFile&) = delete;
  OpenFile& operator=(const OpenFile&) = delete;
  ~OpenFile();

  [[nodiscard]] int number() const { return number_; }
  void write(const std::string& bytes) const;
  /// All of it.
  [[nodiscard]] std::string read() const;
  /// Returns 0 or the errno.
  [[nodiscard]] int close();

 private:
  int number_;
};

}  // namespace khazana::testing
