#include <csignal>

#include "tests/apps/command.h"
#include "tests/apps/pseudo_terminal.h"

namespace khazana::testing {
namespace {

void append_line(const Server& server, const std::string& text) { must(server.connect().append("/room", text + '\n')); }

TEST_CASE("a message that arrives in the middle of a line does not disturb it") {
  Cluster cluster{"home"};
  PseudoTerminal terminal(10, 20);
  Process chat = terminal.start(cluster["home"], "kchat /room --nick ann");
  terminal.expect("ann>");
  terminal.type("grüß dch\033[D\033[D");
  terminal.expect("ann> grüß dch");
  append_line(cluster["home"], "\033[2Jone");
  terminal.expect("* \\x1b[2Jone\nann> grüß dch");
  terminal.type("i");
  terminal.expect("* \\x1b[2Jone\nann> grüß dich");

  // The wide character does not fit in the last column.
  terminal.type("\005 and 日本語, which wraps");
  terminal.wait_for("wraps");
  append_line(cluster["home"], "two");
  terminal.expect("* \\x1b[2Jone\n* two\nann> grüß dich and\n日本語, which wraps");
  terminal.type("!");
  terminal.wait_for("wraps!");
  append_line(cluster["home"], "three");
  terminal.expect("* \\x1b[2Jone\n* two\n* three\nann> grüß dich and\n日本語, which wraps!");

  terminal.type("\001oh \r\004");
  CHECK(chat.wait() == 0);
  CHECK(terminal.is_restored());
  check_matches(cluster["home"].run("kctl tail -n 1 /room"),
                "####-##-##T##:##:##Z <ann> oh grüß dich and 日本語, which wraps!\n");
}

TEST_CASE("pasted and recalled lines are each sent and shown once") {
  Cluster cluster{"home"};
  PseudoTerminal terminal(10, 60);
  Process chat = terminal.start(cluster["home"], "kchat /room --nick ann");
  terminal.expect("ann>");
  terminal.type("one\r\r  \rtwo\xff\xc3\r\033[A\177 more\r");
  terminal.wait_for("> two more");
  terminal.type("\004");
  CHECK(chat.wait() == 0);
  check_matches(cluster["home"].run("kctl get /room | cut -d' ' -f2-"), "<ann> one\n<ann> two\ufffd\n<ann> two more\n");
}

TEST_CASE("the prompt says when the site is cut off, and while messages are tentative") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("echo before | kctl append /room");
  PseudoTerminal terminal(10, 80);
  Process chat = terminal.start(cluster["edge"], "kchat /room --nick ann");
  terminal.expect("* before\nann>");
  cluster["home"].kill();
  terminal.wait_for("[cut off] ann>");
  terminal.type("alone\rhalf");
  terminal.wait_for("(tentative) <ann> alone");
  terminal.wait_for("[cut off] [tentative] ann> half");
  cluster["home"].restart();
  terminal.wait_for("\nann> half");
  terminal.wait_for("-- all messages are now committed");
}

TEST_CASE("a line typed while the server is away is sent when it is back, or reported") {
  Cluster cluster{"home"};
  PseudoTerminal terminal(10, 200);
  bool comes_back = false;
  SUBCASE("it comes back") { comes_back = true; }
  SUBCASE("it does not") { comes_back = false; }
  Process chat =
      terminal.start(cluster["home"], std::string("kchat /room --nick ann --timeout ") + (comes_back ? "60s" : "1s"));
  terminal.expect("ann>");
  terminal.type("first\r");
  terminal.wait_for("<ann> first");
  cluster["home"].kill();
  terminal.wait_for("[cut off]");
  terminal.type("anyone?\rstill typing");
  terminal.wait_for("ann> still typing");
  if (comes_back) {
    cluster["home"].restart();
  }
  terminal.wait_for(comes_back ? "<ann> anyone?" : "not sent: anyone?");
  terminal.type("\025\004");
  CHECK((chat.wait() == 0) == comes_back);
}

TEST_CASE("kchat gives the terminal back however it ends") {
  Cluster cluster{"home"};
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, 0}) {
    PseudoTerminal terminal(10, 80);
    Process chat = terminal.start(cluster["home"], "kchat /room --nick ann");
    terminal.expect("ann>");
    CHECK_FALSE(terminal.is_restored());
    if (signal == 0) {
      cluster["home"].run("kctl rm /room");
    }
    CHECK(chat.stop(signal) == (signal == 0 ? static_cast<int>(ErrorCode::not_found) : 128 + signal));
    CHECK(terminal.is_restored());
  }
}

TEST_CASE("Ctrl-Z gives the terminal back, and the line is there again after fg") {
  Cluster cluster{"home"};
  PseudoTerminal terminal(10, 80);
  Process shell = terminal.start(cluster["home"], "sh -mc 'kchat /room --nick ann; echo paused; read -r _; fg'");
  terminal.expect("ann>");
  terminal.type("half");
  terminal.expect("ann> half");
  terminal.type("\032");
  terminal.wait_for("paused");
  CHECK(terminal.is_restored());
  terminal.type("\r");
  terminal.wait_for("ann> half");
  terminal.type(" done\r\004");
  CHECK(shell.wait() == 0);
  CHECK(contains(cluster["home"].run("kctl get /room"), "<ann> half done\n"));
}

}  // namespace
}  // namespace khazana::testing
