#include <fcntl.h>
#include <unistd.h>

#include <csignal>

#include "tests/apps/command.h"
#include "tests/apps/mount/mount.h"

namespace khazana::testing {
namespace {

MOUNT_TEST("a signal stores what is still open, and unmounts") {
  Cluster cluster{"a"};
  for (const int signal : {SIGTERM, SIGINT}) {
    // kmount would inherit it as ignored from a test run in the background.
    std::signal(SIGINT, SIG_DFL);
    Mount mount(cluster, "a", "mount", "--root /made/for/it");
    const OpenFile file(mount / "file", O_WRONLY | O_CREAT | O_TRUNC);
    file.write(std::to_string(signal));

    CHECK(mount.process().stop(signal) == 0);
    CHECK(!mount.is_mounted());
    CHECK(mount.process().errors().empty());
    CHECK(must(cluster["a"].connect().read("/made/for/it/file")).bytes == std::to_string(signal));
  }
}

MOUNT_TEST("kmount serves though its stdout is closed") {
  Cluster cluster{"a"};
  CHECK(cluster["a"].run(R"(mkdir quiet; echo text | kctl put /file
      kmount quiet >&- &
      until cat quiet/file 2>/dev/null; do kill -0 $!; sleep 0.02; done
      kill $!; wait $!)") == "text\n");
}

MOUNT_TEST("unmounting ends kmount") {
  Cluster cluster{"a"};
  Mount mount(cluster, "a", "mount");
  cluster["a"].run("fusermount3 -u mount");
  CHECK(mount.process().wait() == 0);
}

MOUNT_TEST("a mount and its open files go on after the server is killed and restarted") {
  Cluster cluster{"a"};
  Mount mount(cluster, "a", "mount");
  // A shell holds it open: a descriptor of the test's would be flushed by the new server as it starts.
  Process writer = cluster["a"].start("cd mount; exec 3> file; echo one >&3; echo open; read -r; echo two >&3");
  writer.wait_for("open");

  cluster["a"].restart();
  writer.type("\n");
  CHECK(writer.wait() == 0);
  CHECK(mount.run("ls; kctl get /file") == "file\none\ntwo\n");
}

MOUNT_TEST("close reports what could not be stored") {
  Cluster cluster{"a"};
  Mount mount(cluster, "a", "mount", "--timeout 2s");
  OpenFile file(mount / "file", O_WRONLY | O_CREAT);
  file.write("text");

  cluster["a"].kill();
  CHECK(file.close() == EHOSTDOWN);
  CHECK(contains(mount.process().errors(), "kmount: file: "));
}

MOUNT_TEST("an lww file can be used while the home of its directories is down") {
  TwoSites sites;
  sites.here.run("kctl attr / lease=100ms; kctl create /in/notes policy=lww; kctl attr /in lease=100ms");
  sites.there.run("echo one > in/notes; kctl sync /in/notes");

  sites.cluster["a"].kill();
  // This returns once the leases have run out.
  sites.there.run("for d in / /in; do while kctl --timeout 100ms stat $d; do :; done; done");
  CHECK(sites.there.run("echo two >> in/notes; cat in/notes") == "one\ntwo\n");
}

TEST_CASE("kmount says why it cannot start") {
  Cluster cluster{"a"};
  cluster["a"].run("mkdir folder; touch local; kctl create /file");
  const auto refuses = [&](const std::string& words, ErrorCode code, const std::string& cause) {
    check_refused(cluster["a"], "exec kmount " + words, code, cause);
  };
  refuses("", ErrorCode::invalid, "MOUNTPOINT is required");
  refuses("missing", ErrorCode::not_found, "cannot mount on missing: No such file");
  refuses("local", ErrorCode::failed, "Not a directory");
  refuses("--root relative folder", ErrorCode::invalid, "must start with /");
  refuses("--root /file folder", ErrorCode::conflict, "it is a file");
  refuses("-s unix:no.sock folder", ErrorCode::unavailable, "no.sock");
}

}  // namespace
}  // namespace khazana::testing
