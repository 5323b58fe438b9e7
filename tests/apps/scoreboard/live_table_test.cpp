#include <csignal>

#include "tests/apps/pseudo_terminal.h"

namespace khazana::testing {
namespace {

std::string table_screen(const std::string& rows, const std::string& rate) {
  return "/match  posted ####-##-## ##:##:##\n\n" + rows + "\n\nrate: " + rate +
         "   r refresh   c change rate   q quit";
}

TEST_CASE("the live table follows posts, and its keys refresh it and change its rate") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("kscore post /match 東京=0 Zürich=none");
  PseudoTerminal terminal(12, 60);
  Process watcher = terminal.start(cluster["edge"], "kscore watch /match --refresh manual");
  terminal.expect(table_screen("東京    0\nZürich  none", "manual"));
  cluster["home"].run("kscore post /match Zürich=1");
  terminal.type("r");
  terminal.expect(table_screen("東京    0\nZürich  1", "manual"));

  terminal.type("cquick\r");
  terminal.wait_for("bad condition \"quick\"");
  terminal.type("\033");
  terminal.expect(table_screen("東京    0\nZürich  1", "manual"));
  terminal.type("ceagre\177\177");
  terminal.wait_for("new rate: eag");
  terminal.type("er\r");
  cluster["home"].run("kscore post /match --remove Zürich $'東京=\\e[2J'");
  terminal.expect(table_screen("東京  \\x1b[2J", "eager"));

  cluster["home"].kill();
  terminal.wait_for("[stale] /match");
  terminal.type("rq");
  CHECK(watcher.wait() == 0);
  CHECK(terminal.is_restored());
  terminal.expect("");
}

TEST_CASE("a board that is larger than the screen is clipped, and scrolls") {
  Cluster cluster{"home"};
  cluster["home"].run("kscore post /match a=1 b=2 c=3 d=" + std::string(100, 'x'));
  PseudoTerminal terminal(6, 60);
  Process watcher = terminal.start(cluster["home"], "kscore watch /match");
  terminal.wait_for("a  1\nb  2\nrows 1 to 2 of 4");
  terminal.type("\033[Bjjjk");
  terminal.wait_for("b  2\nc  3\nrows 2 to 3 of 4");
  terminal.resize(10, 50);
  terminal.expect(table_screen("a  1\nb  2\nc  3\nd  " + std::string(46, 'x') + "…", "eager"));
}

TEST_CASE("kscore gives the terminal back however it ends") {
  Cluster cluster{"home"};
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, 0}) {
    PseudoTerminal terminal(10, 80);
    Process watcher = terminal.start(cluster["home"], "kscore watch /match --refresh manual");
    terminal.wait_for("no scores");
    CHECK_FALSE(terminal.is_restored());
    if (signal == 0) {
      cluster["home"].run("kctl rm /match");
    }
    CHECK(watcher.stop(signal) == (signal == 0 ? static_cast<int>(ErrorCode::not_found) : 128 + signal));
    CHECK(terminal.is_restored());
    signal == 0 ? terminal.wait_for("kscore: /match: ") : terminal.expect("");
  }
}

TEST_CASE("Ctrl-Z gives the terminal back, and the table is there again after fg") {
  Cluster cluster{"home"};
  PseudoTerminal terminal(10, 80);
  Process shell = terminal.start(cluster["home"], "sh -mc 'kscore watch /match; echo paused; read -r _; fg'");
  terminal.wait_for("no scores");
  terminal.type("\032");
  terminal.wait_for("paused");
  CHECK(terminal.is_restored());
  cluster["home"].run("kscore post /match goals=1");
  terminal.type("\r");
  terminal.expect(table_screen("goals  1", "eager"));
  terminal.type("\003");
  shell.wait();
  CHECK(terminal.is_restored());
}

}  // namespace
}  // namespace khazana::testing
