#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <optional>
#include <thread>

#include "tests/cluster/system/mock_resolver.h"
#include "tests/cluster/system/named.h"

namespace khazana::testing {
namespace {

/// Starts a child that exits as a program does, with 0 if `work` holds there.
pid_t start_child(const std::function<bool()>& work) {
  std::fflush(nullptr);
  const pid_t child = ::fork();
  if (child == 0) {
    std::signal(SIGABRT, SIG_DFL);
    ::alarm(kPatience.count());
    std::exit(work() ? 0 : 1);
  }
  return child;
}

bool holds_in_child(const std::function<bool()>& work) {
  int status = -1;
  return ::waitpid(start_child(work), &status, 0) > 0 && status == 0;
}

template <class T>
bool blames_fork(const Result<T>& result) {
  return code_of(result) == ErrorCode::invalid && contains(result.error().message, "fork");
}

bool can_reach(const std::string& address) {
  return Client::connect({.server = address})
      .and_then([](const Client& client) { return client.status(); })
      .has_value();
}

TEST_CASE("a forked child can exit or make a client, while a lookup of its parent hangs") {
  Cluster cluster{"home"};
  const std::string address = named("here.test", cluster["home"]);
  REQUIRE(can_reach(address));
  const int before = hanging_lookups();
  const Client stuck = must(Client::connect({.server = "hangs-at-fork.test:1"}));
  stuck.async().status({});
  while (hanging_lookups() == before) {
    std::this_thread::yield();
  }

  CHECK(holds_in_child([] { return true; }));
  CHECK(holds_in_child([&] { return can_reach(address); }));
}

TEST_CASE("a forked child does not wait for a lookup that only its parent is running") {
  Cluster cluster{"home"};
  const std::string address = named("slow.test", cluster["home"]);
  const Client client = must(Client::connect({.server = address}));
  Inbox<ServerStatus> answer;
  client.async().status(answer.callback());
  // Calls are taken in order, and this one fails without a server.
  CHECK(code_of(client.stat("not a path")) == ErrorCode::invalid);

  CHECK(holds_in_child([&] { return can_reach(address); }));
  must(answer.take());
}

TEST_CASE("what a forked child inherits fails with the cause, and goes on working for the parent") {
  Cluster cluster{"home"};
  cluster["home"].run("kctl create /log policy=append");
  std::optional<Client> client = must(Client::connect({.server = cluster["home"].address()}));
  std::optional<Session> session = must(client->open_region("/file", 0, 0, Mode::write, {.create = Creation{}}));
  const std::string bytes = noise(3 * limits::kMiB);
  must(session->replace(bytes));
  Inbox<Records> on_thread;
  Inbox<Records> on_engine;
  Subscription follower = must(client->follow("/log", {}, on_thread.callback()));
  Subscription async_follower = client->async().follow("/log", {}, on_engine.callback());
  must(on_thread.take());
  must(on_engine.take());

  CHECK(holds_in_child([&] {
    Inbox<Stat> stat;
    client->async().stat("/log", stat.callback());
    const bool refused = blames_fork(stat.take()) && blames_fork(client->append("/log", "child")) &&
                         blames_fork(client->follow("/log", {}, {})) && blames_fork(session->write(0, "child")) &&
                         blames_fork(session->close()) && blames_fork(client->backup(cluster.files().path("backup")));
    follower.cancel();
    async_follower.cancel();
    session.reset();
    client.reset();
    return refused;
  }));

  must(session->close());
  CHECK((must(client->read("/file")).bytes == bytes));
  must(client->append("/log", "parent"));
  CHECK(must(on_thread.take()).records.at(0).bytes == "parent");
  CHECK(must(on_engine.take()).records.at(0).bytes == "parent");
}

TEST_CASE("a forked child does not keep its parent's connection open") {
  Cluster cluster{"home"};
  const Client observer = cluster["home"].connect();
  std::optional<Client> client = cluster["home"].connect();
  must(observer.status());
  const auto both = must(client->status()).clients;
  const pid_t child = start_child([] { return ::pause() != 0; });
  REQUIRE(child > 0);

  client.reset();
  while (must(observer.status()).clients == both) {
  }
  CHECK(::waitpid(child, nullptr, WNOHANG) == 0);
  ::kill(child, SIGKILL);
  ::waitpid(child, nullptr, 0);
}

TEST_CASE("the library gives the number of a closed standard stream to nothing of its own") {
  Cluster cluster{"home"};
  constexpr std::array kStreams{STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO};
  const auto close_streams = [&] { std::ranges::for_each(kStreams, ::close); };
  const auto all_are_devices = [&] {
    struct stat facts {};
    return std::ranges::all_of(kStreams,
                               [&](int number) { return ::fstat(number, &facts) == 0 && S_ISCHR(facts.st_mode); });
  };

  CHECK(holds_in_child([&] {
    close_streams();
    const Result<Client> client = Client::connect({.server = cluster["home"].address()});
    const bool before_connecting = all_are_devices();
    close_streams();
    const bool before_dialling = client->status() && all_are_devices();
    close_streams();
    const bool before_backup = client->backup(cluster.files().path("backup")) && all_are_devices();
    close_streams();
    return before_connecting && before_dialling && before_backup && holds_in_child(all_are_devices);
  }));
}

}  // namespace
}  // namespace khazana::testing
