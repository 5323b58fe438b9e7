#include <csignal>

#include "tests/apps/command.h"
#include "tests/apps/pseudo_terminal.h"

namespace khazana::testing {
namespace {

constexpr const char* kShellWithHistory = "env XDG_STATE_HOME=$PWD/state kctl shell";

TEST_CASE("a shell runs the lines of a pipe, with quotes and comments, until exit") {
  Cluster cluster{"home"};
  cluster.files().write("a file", "text\n");
  cluster.files().write("script",
                        "# A comment\n\nput '/a b' a\\ file\r\nedit \"/a b\" -- tr a-z A-Z\nget /a\\ b\nexit\nls /\n");
  CHECK(cluster["home"].run("cat script | kctl shell") == "TEXT\n");
  CHECK(cluster["home"].run("printf 'ls /' | kctl --json shell").starts_with(R"([{"name":"a b")"));
  CHECK(contains(cluster["home"].run("echo help put | kctl shell"), "--if-version"));
}

TEST_CASE("a script stops at its first failure, with that line's number and exit code") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  check_refused(home, R"(printf 'mkdir /one\nget /missing\nmkdir /two\n' | kctl shell)", ErrorCode::not_found,
                "line 2: /missing");
  check_refused(home, R"(printf 'put /file\nmkdir /two\n' | kctl shell)", ErrorCode::invalid, "a FILE is needed");
  check_refused(home, "echo fetch | kctl shell", ErrorCode::invalid, "unknown command");
  check_refused(home, "echo shell | kctl shell", ErrorCode::invalid, "already");
  check_refused(home, "echo status -s unix:nowhere | kctl shell", ErrorCode::unavailable, "nowhere");
  CHECK(home.run("kctl ls /") == "one\n");
}

TEST_CASE("a shell's lines share one connection") {
  Cluster cluster{"home"};
  Process shell = cluster["home"].start("exec kctl -s unix:home/kserver.sock shell");
  shell.type("create /first\n");
  shell.wait_for("kid:");
  // No new connection can be made now.
  std::filesystem::remove(cluster["home"].socket_path());
  shell.type("ls /\n");
  shell.wait_for("first");
  CHECK(shell.wait() == 0);
}

TEST_CASE("a follower does not outlive its shell") {
  Cluster cluster{"home"};
  cluster["home"].run("echo one | kctl append /log");
  Process shell = cluster["home"].start("exec kctl shell");
  shell.type("tail -f /log\n");
  shell.wait_for("one");
  // This waits for every holder of stdout to go.
  CHECK(shell.stop(SIGKILL) == 128 + SIGKILL);
}

TEST_CASE("on a terminal, Ctrl-C ends the command or drops the line, and a failure does not end the shell") {
  Cluster cluster{"home"};
  cluster["home"].run("echo one | kctl append /log; printf 'no newline' | kctl put /file");
  PseudoTerminal terminal(20, 60);
  Process shell = terminal.start(cluster["home"], kShellWithHistory);
  terminal.expect("kctl>");
  terminal.type("tail -f /log\r");
  terminal.wait_for("one");
  terminal.type("\003");
  terminal.expect("kctl> tail -f /log\none\n^C\nkctl>");
  terminal.type("rm /file\003");
  terminal.wait_for("rm /file\nkctl>");
  terminal.type("get /missing\r");
  terminal.wait_for("no such file or directory\nkctl>");
  terminal.type("get /file\r");
  terminal.wait_for("\nno newline\nkctl>");
  terminal.type("\004");
  CHECK(shell.wait() == 0);
  CHECK(terminal.is_restored());
}

TEST_CASE("on a terminal, Tab completes paths, and the next shell remembers the line") {
  Cluster cluster{"home"};
  cluster["home"].run("echo text | kctl put '/docs/café plan'; kctl create /docs/notes");
  PseudoTerminal terminal(20, 60);
  Process shell = terminal.start(cluster["home"], kShellWithHistory);
  terminal.expect("kctl>");
  terminal.type("ge\t/d\t\t");
  terminal.expect("kctl> get /docs/\ncafé plan  notes\nkctl> get /docs/");
  terminal.type("c\t\r");
  terminal.wait_for("kctl> get /docs/café\\ plan\ntext\nkctl>");
  terminal.type("\004");
  CHECK(shell.wait() == 0);

  PseudoTerminal later(20, 60);
  const Process again = later.start(cluster["home"], kShellWithHistory);
  later.expect("kctl>");
  later.type("\033[A\r");
  later.expect("kctl> get /docs/café\\ plan\ntext\nkctl>");
  CHECK(cluster["home"].run("stat -c %a state/khazana/history") == "600\n");
}

}  // namespace
}  // namespace khazana::testing
