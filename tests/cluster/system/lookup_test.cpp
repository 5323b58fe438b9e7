#include <csignal>
#include <list>
#include <optional>

#include "kclient/transport/name_lookup.h"
#include "tests/cluster/system/mock_resolver.h"
#include "tests/cluster/system/named.h"
#include "tests/unit/net/run_until.h"

namespace khazana::testing {
namespace {

using namespace std::chrono_literals;
using transport::Endpoints;
using transport::NameLookup;

Program with_mock_resolver(const std::string& program, const Program& arguments) {
  Program words{"env", std::string("LD_PRELOAD=") + KHAZANA_MOCK_RESOLVER, "ASAN_OPTIONS=verify_asan_link_order=0",
                "ANNOUNCE_LOOKUPS=1", std::string(KHAZANA_BIN) + "/" + program};
  words.insert(words.end(), arguments.begin(), arguments.end());
  return words;
}

Result<Endpoints> look_up(transport::Loop& loop, const std::string& host) {
  std::optional<Result<Endpoints>> outcome;
  const NameLookup lookup(loop, {.host = host, .port = 1},
                          [&](Result<Endpoints> found) { outcome = std::move(found); });
  run_until(loop, [&] { return outcome.has_value(); });
  return std::move(*outcome);
}

TEST_CASE("names that hang delay no other name, and asking again starts no more lookups") {
  constexpr int kNames = 20;
  const int before = hanging_lookups();
  transport::Loop loop;
  std::list<NameLookup> waiting;
  for (int round = 0; round < 10; ++round) {
    waiting.clear();
    for (int i = 0; i < kNames; ++i) {
      waiting.emplace_back(loop, transport::Address{.host = "hangs-" + std::to_string(i) + ".test", .port = 1},
                           [](const Result<Endpoints>&) { FAIL("it ended"); });
    }
  }
  run_until(loop, [&] { return hanging_lookups() >= before + kNames; });

  CHECK(must(look_up(loop, "here.test")).front().is_loopback());
  CHECK(look_up(loop, "unknown.test").error().message.starts_with("cannot find the host: "));
  CHECK(hanging_lookups() == before + kNames);
}

TEST_CASE("an answer that came too late for one lookup serves the next at once") {
  transport::Loop loop;
  must(look_up(loop, "slow.test"));

  bool found = false;
  const NameLookup again(loop, {.host = "slow.test", .port = 1},
                         [&](const Result<Endpoints>& endpoints) { found = endpoints.has_value(); });
  loop.poll();
  CHECK(found);
}

TEST_CASE("a name that hangs keeps neither a call past its timeout nor a program from ending") {
  CHECK(code_of(must(Client::connect({.server = "hangs.test:1", .timeout = 100ms})).status()) ==
        ErrorCode::unavailable);

  Process kctl(with_mock_resolver("kctl", {"-s", "hangs.test:1", "--timeout", "100ms", "status"}));
  CHECK(kctl.wait() == static_cast<int>(ErrorCode::unavailable));
  CHECK(contains(kctl.errors(), "hangs.test"));
}

TEST_CASE("a server joins by the one name that answers, and stops while the others hang") {
  Cluster cluster{"home"};
  Process server(with_mock_resolver("kserver", {"--data", cluster.files().path("new"), "--listen", "127.0.0.1:0",
                                                "--join", "hangs-1.test:1", "--join", "hangs-2.test:1", "--join",
                                                "hangs-3.test:1", "--join", named("here.test", cluster["home"])}));
  server.wait_for("ready ");
  CHECK(server.stop(SIGTERM) == 0);
}

TEST_CASE("a server looks up where to listen once, and a signal ends that") {
  const Scratch scratch;
  for (const std::string flag : {"--listen", "--metrics"}) {
    const auto server_at = [&](const std::string& address) {
      Program words{"--data", scratch.path("data"), flag, address};
      if (flag != "--listen") {
        words.insert(words.end(), {"--listen", "127.0.0.1:0"});
      }
      return Process(with_mock_resolver("kserver", words));
    };
    Process stuck = server_at("hangs.test:0");
    stuck.wait_for("hanging");
    CHECK(stuck.stop(SIGTERM) == 128 + SIGTERM);

    Process served = server_at("once.test:0");
    served.wait_for("ready ");
    CHECK(served.stop(SIGTERM) == 0);
  }
}

}  // namespace
}  // namespace khazana::testing
