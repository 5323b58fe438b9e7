#include <list>

#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

Program counter_server() { return {KHAZANA_COUNTER_SERVER}; }

/// Three servers that have the policy. Each holds "/hits", at 10.
class Counting : public Cluster {
 public:
  Counting() : Cluster({"home", "paris", "lima"}, counter_server()) {
    home.run("kctl create /hits policy=counter; echo +10 | kctl append /hits");
    check_total("10\n");
  }

  /// At every server, once all increments have committed.
  void check_total(const std::string& total) const {
    for (const Server* server : {&paris, &lima}) {
      server->run("kctl sync /hits");
    }
    for (const Server* server : {&home, &paris, &lima}) {
      CHECK(server->run("kctl sync /hits; kctl get /hits") == total);
    }
  }

  [[nodiscard]] std::vector<Conflict> conflicts() const { return must(home.connect().conflicts("/hits")); }

  Server& home = (*this)["home"];
  Server& paris = (*this)["paris"];
  Server& lima = (*this)["lima"];
};

TEST_CASE_FIXTURE(Counting, "increments made at three servers at once add up") {
  SUBCASE("when writers go on at once") {}
  SUBCASE("when they wait for the home") { home.run("kctl attr /hits write=through"); }
  std::list<Client> clients;
  Inbox<Written> answers;
  for (const auto& [server, delta] : {std::pair{&home, "+1\n"}, {&paris, "1000\n"}, {&lima, "-7\n"}}) {
    const Client& client = clients.emplace_back(server->connect());
    for (int i = 0; i < 200; ++i) {
      client.async().append("/hits", delta, answers.callback());
    }
  }
  for (int i = 0; i < 600; ++i) {
    must(answers.take());
  }

  check_total("198810\n");
  CHECK(conflicts().empty());
}

TEST_CASE_FIXTURE(Counting, "increments made while the home is down are counted once") {
  home.kill();
  paris.run("echo +5 | kctl append /hits; echo -2 | kctl append /hits");
  paris.restart();
  CHECK(paris.run("kctl get /hits") == "10\n+5\n-2\n");
  lima.run("seq 100 | kctl append --lines /hits");

  home.restart();
  check_total("5063\n");
  for (Server* server : {&home, &paris, &lima}) {
    server->restart();
  }
  check_total("5063\n");
  CHECK(conflicts().empty());
}

TEST_CASE_FIXTURE(Counting, "any write but an append is refused where it is made") {
  for (const char* line : {"echo 3 | kctl put /hits", "echo 3 | kctl put --offset 1 /hits", "kctl attr /hits size=0"}) {
    const Failure failure = paris.refuses(line);
    CHECK(failure.code == ErrorCode::conflict);
    CHECK(contains(failure.message, "policy=counter takes only appends"));
  }
  CHECK(contains(paris.refuses("seq 100 | kctl append /hits").message, "over 21 bytes"));
  home.run("kctl create --bundle /many policy=counter");
  CHECK(home.refuses("echo +1 | kctl append /many/one").code == ErrorCode::conflict);
  check_total("10\n");
}

TEST_CASE_FIXTURE(Counting, "the home refuses a malformed delta, with the rest of its update") {
  const Client client = home.connect();
  for (const char* delta : {"five\n", "\n", "+\n", "+-5\n", "1.5\n", " 5\n", "5", "1\n2\n", "9223372036854775808\n"}) {
    CAPTURE(delta);
    const auto written = client.update("/hits", Edits().append("", "+1\n").append("", delta));
    REQUIRE(code_of(written) == ErrorCode::invalid);
    CHECK(contains(written.error().message, in_quotes(delta)));
  }
  check_total("10\n");
}

TEST_CASE_FIXTURE(Counting, "a total stops at either end of its range") {
  home.run("kctl attr /hits write=through");
  check_total("10\n");
  CHECK(contains(paris.refuses("echo +9223372036854775798 | kctl append /hits").message, "overflow"));
  paris.run("echo -10 | kctl append /hits; echo -9223372036854775808 | kctl append /hits");
  CHECK(paris.refuses("echo -1 | kctl append /hits").code == ErrorCode::conflict);
  check_total("-9223372036854775808\n");
}

TEST_CASE_FIXTURE(Counting, "a counter's own setting is checked, shown, obeyed, and kept under another policy") {
  CHECK(contains(home.run("kctl attr /hits"), "9223372036854775807"));
  CHECK_FALSE(contains(home.run("kctl attr /"), "ceiling"));
  CHECK(contains(paris.refuses("kctl attr /hits ceiling=high").message, R"(ceiling: "high" is not a whole number)"));
  CHECK(contains(paris.refuses("kctl copy-attr /hits ceiling=1").message, "unknown copy attribute"));

  home.run("kctl attr /hits write=through Ceiling=+012; kctl attr /hits policy=strict; kctl attr /hits policy=counter");
  CHECK(must(home.connect().get_attr("/hits")).at("ceiling") == "12");
  paris.run("echo +2 | kctl append /hits");
  CHECK(contains(paris.refuses("echo +1 | kctl append /hits").message, "past ceiling=12"));
  home.run("kctl attr /hits ceiling=5; echo -1 | kctl append /hits");
  check_total("11\n");
}

TEST_CASE_FIXTURE(Counting, "a bad delta that was acknowledged is kept as a conflict") {
  paris.run("for delta in five +9223372036854775807 +1; do echo $delta | kctl append /hits; done");
  check_total("11\n");

  const std::vector<Conflict> kept = conflicts();
  REQUIRE(kept.size() == 2);
  CHECK(kept[0].origin == "paris");
  CHECK(contains(kept[0].reason, "whole number"));
  CHECK(lima.run("kctl conflicts /hits --get " + kept[0].id) == "five\n");
  CHECK(contains(kept[1].reason, "overflow"));
}

TEST_CASE_FIXTURE(Counting, "a counter is set under another policy, and moved and removed like any file") {
  home.run("kctl attr /hits policy=strict; echo many | kctl put /hits; kctl attr /hits policy=counter");
  CHECK(contains(home.refuses("echo +1 | kctl append /hits").message, "not a number"));
  home.run("kctl attr /hits policy=strict; echo 41 | kctl put /hits; kctl attr /hits policy=counter");
  home.run("echo +1 | kctl append /hits");
  check_total("42\n");

  CHECK(paris.run("kctl mv /hits /visits; kctl get /visits; kctl rm /visits; kctl ls /") == "42\n");
}

TEST_CASE_FIXTURE(Counting, "a stock server neither makes, reads nor writes a counter") {
  lima.restart_as(kserver());
  const Failure unknown = lima.refuses("kctl create /other policy=counter");
  CHECK(unknown.code == ErrorCode::invalid);
  CHECK(contains(unknown.message, "counter"));
  for (const char* line : {"kctl get /hits", "echo +1 | kctl append /hits"}) {
    const Failure failure = lima.refuses(line);
    CHECK(failure.code == ErrorCode::failed);
    CHECK(contains(failure.message, "does not have"));
  }
  CHECK(lima.run("echo text | kctl put /plain; kctl get /plain") == "text\n");

  lima.restart_as(counter_server());
  check_total("10\n");
}

TEST_CASE_FIXTURE(Counting, "a home that runs without the policy refuses increments, and keeps the total") {
  home.run("kctl attr /hits write=through");
  check_total("10\n");
  home.restart_as(kserver());
  CHECK(contains(home.refuses("kctl get /hits").message, "does not have"));
  CHECK(contains(paris.refuses("echo +5 | kctl append /hits").message, "does not have"));

  home.restart_as(counter_server());
  check_total("10\n");
}

TEST_CASE_FIXTURE(Counting, "a home that runs without the policy keeps a tentative increment, and says why") {
  home.restart_as(kserver());
  paris.run("echo +5 | kctl append /hits; kctl sync /hits");
  const std::string conflicts = paris.run("kctl conflicts /hits");
  CHECK(contains(conflicts, "does not have its policy, counter"));
  CHECK_FALSE(contains(conflicts, "damaged"));
}

}  // namespace
}  // namespace khazana::testing
