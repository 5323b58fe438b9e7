#include "tests/apps/command.h"

namespace khazana::testing {
namespace {

/// Before each line of kchat's own messages.
constexpr std::size_t kTimeBytes = std::string_view("2026-03-14 09:26:53 ").size();

TEST_CASE("a room is an append file of readable lines, and a newcomer gets the last of them") {
  Cluster cluster{"home", "edge"};
  check_matches(cluster["home"].run("echo 'grüß dich' | kchat /chat/lobby --nick 'Ann Lee'"),
                "####-##-## ##:##:## <Ann Lee> grüß dich\n");
  check_matches(cluster["edge"].run("kctl get /chat/lobby"), "####-##-##T##:##:##Z <Ann Lee> grüß dich\n");
  CHECK(must(cluster["edge"].connect().stat("/chat/lobby")).policy == "append");

  cluster["home"].run("seq 100 | USER=bob kchat /chat/lobby; kctl -s " + cluster["edge"].address() +
                      " sync /chat/lobby");
  const std::string without_time = " | cut -b " + std::to_string(kTimeBytes + 1) + "-";
  CHECK(cluster["edge"].run("kchat /chat/lobby --history 2" + without_time) == "<bob> 99\n<bob> 100\n");
  CHECK(cluster["edge"].run("kchat /chat/lobby | wc -l") == "20\n");
  CHECK(cluster["edge"].run("kchat /chat/lobby --history all | wc -l") == "101\n");
  CHECK(cluster["edge"].run("kchat /chat/lobby --history 0").empty());
}

TEST_CASE("piped text is taken as people save it, and control characters are shown") {
  Cluster cluster{"home"};
  cluster.files().write("saved", "\xef\xbb\xbfone\r\n\r\n  \ntwo\rcaf\xe9 \033[2J\xc2\x9b\n  last");
  check_matches(cluster["home"].run("kchat /room --nick a <saved"),
                "####-##-## ##:##:## <a> one\n"
                "####-##-## ##:##:## <a> two\n"
                "####-##-## ##:##:## <a> caf\\xe9 \\x1b[2J\\xc2\\x9b\n"
                "####-##-## ##:##:## <a>   last\n");
  CHECK(contains(cluster["home"].run("kctl get /room"), "<a> caf\xe9 \033[2J"));
}

TEST_CASE("records that other programs wrote are shown as they are") {
  Cluster cluster{"home"};
  cluster.files().write("lines",
                        "2026-03-14T09:26:53Z <ann> a <b> c\r\n\n2026-02-30T09:26:53Z <ann> no such day\n"
                        "9999-01-01T00:00:00Z <ann> far off\n2026-03-14T09:26:53Z <\033> bad nick\nno newline");
  cluster["home"].run("kctl append /room lines; printf '\\0\\377' | kctl append /room");
  CHECK(cluster["home"].run("TZ=JST-9 kchat /room") ==
        "2026-03-14 18:26:53 <ann> a <b> c\n"
        "* 2026-02-30T09:26:53Z <ann> no such day\n"
        "* 9999-01-01T00:00:00Z <ann> far off\n"
        "* 2026-03-14T09:26:53Z <\\x1b> bad nick\n"
        "* no newline\n"
        "* \\x00\\xff\n");
  CHECK(cluster["home"].run("kchat --json /room | sed -n '1p;5p'") ==
        R"({"time":"2026-03-14T09:26:53Z","nick":"ann","text":"a <b> c","tentative":false})"
        "\n"
        R"({"time":null,"nick":null,"text":"no newline","tentative":false})"
        "\n");
}

TEST_CASE("a listener is told that its room has been renamed, and stays in it") {
  Cluster cluster{"home"};
  Process listener = cluster["home"].start("echo before | kchat /room --nick a --follow 2>&1");
  listener.wait_for("before");
  cluster["home"].run("kctl mv /room /hall");
  listener.wait_for("/room: the room has been renamed or removed");
  cluster["home"].run("echo after | kchat /hall --nick b");
  CHECK(contains(listener.wait_for("after\n"), "<b> after"));
  cluster["home"].run("kctl rm /hall");
  CHECK(listener.wait() == static_cast<int>(ErrorCode::not_found));
}

TEST_CASE("a listener hears each message once across its server's restart") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("echo before | kchat /room --nick a");
  Process listener = cluster["edge"].start("exec kchat /room --follow </dev/null");
  listener.wait_for("before");
  cluster["edge"].kill();
  cluster["home"].run("echo during | kchat /room --nick a");
  cluster["edge"].restart();
  cluster["home"].run("echo after | kchat /room --nick a");
  check_matches(listener.wait_for("after\n"),
                "####-##-## ##:##:## <a> before\n####-##-## ##:##:## <a> during\n####-##-## ##:##:## <a> after\n");

  cluster["home"].run("kctl rm /room");
  CHECK(listener.wait() == static_cast<int>(ErrorCode::not_found));
}

TEST_CASE("a site that is cut off goes on, and its messages are marked until they commit") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("echo before | kchat /room --nick a");
  Process listener = cluster["edge"].start("exec kchat /room --follow 2>&1");
  listener.wait_for("before");
  cluster["home"].kill();
  listener.wait_for("cut off");
  CHECK(contains(cluster["edge"].run("echo alone | kchat /room --nick b"), "(tentative) <b> alone"));
  listener.wait_for("(tentative) <b> alone");

  cluster["home"].restart();
  const std::string heard = listener.wait_for("all messages are now committed");
  CHECK(heard.find("alone") == heard.rfind("alone"));
  CHECK(contains(cluster["home"].run("kchat /room"), " <b> alone"));
}

TEST_CASE("members who arrive together share one room") {
  Cluster cluster{"home"};
  cluster["home"].run("seq 8 | xargs -P8 -I{} sh -c 'echo hello | kchat /room --nick {}'");
  CHECK(cluster["home"].run("kctl get /room | wc -l") == "8\n");
}

TEST_CASE("all input is sent even when nobody reads the output") {
  Cluster cluster{"home"};
  cluster["home"].run("seq 300000 | kchat /room --nick a --follow | head -n 1");
  CHECK(cluster["home"].run("kctl get /room | wc -l") == "300000\n");
}

TEST_CASE("kchat names the cause of what it refuses") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  check_refused(home, "kchat", ErrorCode::invalid, "ROOM is required");
  check_refused(home, "kchat /room --history -1", ErrorCode::invalid, "--history");
  check_refused(home, "kchat /room --nick 'a> b'", ErrorCode::invalid, "bad nickname");
  check_refused(home, "kchat /room --nick ''", ErrorCode::invalid, "1 to 64 bytes");
  check_refused(home, "kchat /", ErrorCode::conflict, "directory");
  check_refused(home, "echo text | kctl put /file; echo hi | kchat /file", ErrorCode::conflict, "policy is strict");
  check_refused(home, "kchat -s unix:missing /room", ErrorCode::unavailable, "missing");
  check_refused(home, R"(printf '\377\376h\0i\0' | kchat /room)", ErrorCode::invalid, "UTF-16");
  check_refused(home, "kchat /room </dev/zero", ErrorCode::invalid, "limit of 16MiB");

  cluster.files().write("long", "kept\n" + std::string(limits::kRecordBytes - 1, 'x') + "\nnot reached\n");
  check_refused(home, "kchat /room --nick a <long", ErrorCode::invalid, "limit of 16MiB; 1 line was sent");
  check_matches(home.run("kctl get /room"), "####-##-##T##:##:##Z <a> kept\n");
  CHECK(contains(home.run("kchat --help"), "Example:"));
}

}  // namespace
}  // namespace khazana::testing
