#include <array>
#include <csignal>

#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

TEST_CASE("a client that dies in mid-session leaves no trace, and no lock") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("echo kept | kctl put /file");

  for (const std::string path : {"/file", "/new"}) {
    Process dying = home.start("exec kctl put " + path);
    dying.type(noise(2 * limits::kWriteBytes));
    CHECK(dying.stop(SIGKILL) == 128 + SIGKILL);
  }
  CHECK(home.run("kctl ls /; kctl edit /file -- tr a-z A-Z; kctl get /file") == "file\nKEPT\n");
}

TEST_CASE("a wrong path, attribute or value gets one line and exit 2") {
  Cluster cluster{"home"};
  const std::array lines{"kctl",
                         "kctl frobnicate",
                         "kctl get",
                         "kctl get relative/path",
                         "kctl get /a/../b",
                         "kctl get kid:xyz",
                         "kctl get /",
                         "kctl get --offset soon /file",
                         "kctl create /bad policy=llw",
                         "kctl create /bad colour=red",
                         "kctl create /bad policy",
                         "kctl create /$(printf %0256d 0)",
                         "kctl put --offset 2T /bad <<< x",
                         "kctl -s nowhere status",
                         "kctl --timeout 0 status"};
  for (const std::string line : lines) {
    CHECK_MESSAGE(cluster["home"].refuses(line).code == ErrorCode::invalid, line);
  }
  CHECK(cluster["home"].run("kctl ls /").empty());
}

TEST_CASE("with --json-errors, failures that share an exit code differ in their reason") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("echo one | kctl put /dir/file; kctl create /log policy=append");
  const auto error_of = [&](const std::string& words) {
    return home.run("kctl --json-errors " + words + " 2>&1 <<< two | cut -d, -f1,2 || true");
  };

  CHECK(error_of("create /log") == "{\"code\":6,\"reason\":\"exists\"\n");
  CHECK(error_of("put /log") == "{\"code\":6,\"reason\":\"forbidden_by_policy\"\n");
  CHECK(error_of("rm /dir") == "{\"code\":6,\"reason\":\"not_empty\"\n");
  CHECK(error_of("put --if-version 0 /dir/file") == "{\"code\":6,\"reason\":\"exists\"\n");
  CHECK(error_of("get /nothing") == "{\"code\":3,\"reason\":\"missing\"\n");
  CHECK(error_of("mkdir /no/such") == "{\"code\":3,\"reason\":\"missing\"\n");
  CHECK(error_of("put /file no-such-file") == "{\"code\":3,\"reason\":\"missing\"\n");
  CHECK(error_of("attr /dir/file size=2TiB") == "{\"code\":2,\"reason\":\"limit_reached\"\n");
  CHECK(error_of("create /" + std::string(256, 'n')) == "{\"code\":2,\"reason\":\"limit_reached\"\n");
  CHECK(error_of("frobnicate") == "{\"code\":2,\"reason\":\"invalid_argument\"\n");
}

TEST_CASE("what is missing, here or there, is exit 3 and is named") {
  Cluster cluster{"home"};
  for (const std::string command : {"get", "stat", "ls", "tail", "tail -f", "watch", "attr", "sync", "tree", "rm -r"}) {
    const Failure failure = cluster["home"].refuses("kctl " + command + " /missing");
    CHECK_MESSAGE(failure.code == ErrorCode::not_found, command);
    CHECK(failure.message.starts_with("kctl: /missing: "));
  }
  CHECK(contains(cluster["home"].refuses("kctl put /file no-such-file").message, "no-such-file"));
}

TEST_CASE("a server that is not there is exit 4, and is named") {
  Cluster cluster{"home"};
  Server& home = cluster["home"];
  home.kill();
  for (const std::string command : {"put /file <<< x", "tail -f /file", "status"}) {
    const Failure failure = home.refuses("kctl -s unix:" + home.socket_path() + ' ' + command);
    CHECK(failure.code == ErrorCode::unavailable);
    CHECK(contains(failure.message, home.socket_path()));
  }
}

}  // namespace
}  // namespace khazana::testing
