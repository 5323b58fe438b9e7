#include <csignal>

#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

TEST_CASE("a server whose standard streams are closed gives their numbers to no file, and stops cleanly") {
  Cluster cluster{"home"};
  for (const std::string closed : {"<&-", ">&-", "2>&-", "<&- >&- 2>&-"}) {
    CAPTURE(closed);
    const std::string streams = cluster["home"].run(
        "kserver --data quiet --listen 127.0.0.1:0 --log-level debug </dev/null >/dev/null 2>&1 " + closed + R"( &
        trap 'kill -9 $!' ERR
        until kctl -s unix:quiet/kserver.sock ls / 2>/dev/null; do kill -0 $!; sleep 0.02; done
        readlink /proc/$!/fd/{0,1,2}
        kill $!; wait $!)");
    CHECK(streams == "/dev/null\n/dev/null\n/dev/null\n");
  }
}

TEST_CASE("a command fails only if it needs the stream that is closed") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("echo text >local; kctl put /file local <&- >&- 2>&-");

  CHECK(home.refuses("kctl get /file >&-").code == ErrorCode::failed);
  CHECK(home.refuses("kctl put /file <&-").code == ErrorCode::failed);
  CHECK(home.run("kctl get /file <&- 2>&-") == "text\n");
}

}  // namespace
}  // namespace khazana::testing
