#include <csignal>

#include "khazana/keys.h"
#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

/// Key files, and servers that use them.
struct Keyed {
  Keyed() { must(write_key_file(files.path("cluster"), cluster)); }

  void derive(const std::string& name, const KeyScope& scope) const {
    must(write_key_file(files.path(name), must(derive_client_key(cluster, scope))));
  }
  /// Its log goes to stdout, where a test can wait for a line.
  [[nodiscard]] Program with_key(const std::string& name) const {
    return {"bash", "--norc", "-c", R"(exec "$@" 2>&1)", "bash", kserver().front(), "--key-file", files.path(name)};
  }
  [[nodiscard]] Process stranger(const std::string& key, const Server& to_join) const {
    return Process({kserver().front(), "--data", files.path("stranger"), "--listen", "127.0.0.1:0", "--join",
                    to_join.address(), "--key-file", files.path(key)});
  }

  Scratch files;
  Key cluster = must(make_cluster_key());
};

TEST_CASE_FIXTURE(Keyed, "servers and clients with the key work over TLS, and nothing is logged") {
  Server home(files, "home", "", with_key("cluster"));
  Server edge(files, "edge", home.address(), with_key("cluster"));
  derive("client", {});
  files.write("large", noise(9 * limits::kMiB));
  home.run("kctl --key-file cluster create /file policy=trip; kctl --key-file cluster put /file large");
  edge.run("KHAZANA_KEY_FILE=client kctl get /file | cmp - large");
  CHECK(edge.run("kctl -s unix:edge/kserver.sock ls /") == "file\n");

  CHECK(edge.process().stop(SIGTERM) == 0);
  CHECK(edge.process().output() == "ready edge " + edge.address() + '\n');
}

TEST_CASE_FIXTURE(Keyed, "a key with a prefix can make the directory that it names, and no other") {
  Server home(files, "home", "", with_key("cluster"));
  derive("client", {.prefix = "/public"});

  home.run("kctl --key-file client mkdir /public");
  CHECK(home.refuses("kctl --key-file client mkdir /other").code == ErrorCode::denied);
  CHECK(home.run("kctl --key-file cluster ls /") == "public\n");
}

TEST_CASE_FIXTURE(Keyed, "a missing, wrong or expired key is exit 7 with the cause, and nothing is written") {
  Server home(files, "home", "", with_key("cluster"));
  must(write_key_file(files.path("other"), must(make_cluster_key())));
  derive("expired", {.expires = std::chrono::sys_seconds()});
  files.write("junk", "junk");
  for (const auto& [flag, cause] : {std::pair<std::string, std::string>{"", "requires a key"},
                                    {"--key-file other", "does not accept the key"},
                                    {"--key-file expired", "expired at 1970"},
                                    {"--key-file junk", "not a Khazana key"},
                                    {"--key-file absent", "No such file"}}) {
    for (const std::string command : {" put /file <<< x", " tail -f /file"}) {
      const Failure failure = home.refuses(std::string("kctl ").append(flag).append(command));
      CHECK_MESSAGE(failure.code == ErrorCode::denied, failure.message);
      CHECK_MESSAGE(contains(failure.message, cause), failure.message);
    }
  }
  CHECK(code_of(home.connect().stat("/file")) == ErrorCode::not_found);

  CHECK(home.process().stop(SIGTERM) == 0);
  const std::string& log = home.process().output();
  CHECK(contains(log, "warning: refused a connection from 127.0.0.1: it has no key"));
  const std::string line = files.read("cluster");
  CHECK(!contains(log, line.substr(line.rfind('=') + 1, 16)));
}

TEST_CASE_FIXTURE(Keyed, "a client with a key never falls back to a server without one") {
  const Server home(files, "home", "", kserver());
  const Failure failure = home.refuses("kctl --key-file cluster put /file <<< x");
  CHECK(failure.code == ErrorCode::denied);
  CHECK(contains(failure.message, "started without a key"));
  CHECK(home.run("kctl ls /").empty());
}

TEST_CASE_FIXTURE(Keyed, "a follower is ended when its key expires") {
  const Server home(files, "home", "", with_key("cluster"));
  home.run("echo one | kctl --key-file cluster append /log");
  using namespace std::chrono;
  derive("brief", {.expires = floor<seconds>(system_clock::now()) + 2s});
  Process follower = home.start("exec kctl --key-file brief tail -f /log");
  CHECK(follower.wait() == static_cast<int>(ErrorCode::denied));
  CHECK(contains(follower.errors(), "the key expired at"));
}

TEST_CASE_FIXTURE(Keyed, "a server cannot join with a client key, or with another cluster's") {
  const Server home(files, "home", "", with_key("cluster"));
  derive("client", {});
  Process with_client_key = stranger("client", home);
  CHECK(with_client_key.wait() == static_cast<int>(ErrorCode::invalid));
  CHECK(contains(with_client_key.errors(), "it holds a client key"));

  must(write_key_file(files.path("other"), must(make_cluster_key())));
  Process with_other_key = stranger("other", home);
  CHECK(with_other_key.wait() == static_cast<int>(ErrorCode::denied));
  CHECK(contains(with_other_key.errors(), "refused by " + home.address()));
  CHECK(contains(with_other_key.errors(), "only this folder holds: none"));
}

TEST_CASE_FIXTURE(Keyed, "a member that is denied keeps serving, and links again once its key is put right") {
  must(write_key_file(files.path("edge.key"), cluster));
  const Server home(files, "home", "", with_key("cluster"));
  Server edge(files, "edge", home.address(), with_key("edge.key"));
  must(write_key_file(files.path("other"), must(make_cluster_key())));

  must(edge.connect().replace("/own", "text", {.create = Creation{}}));
  files.write("edge.key", files.read("other"));
  edge.process().signal(SIGHUP);
  edge.process().wait_for("warning: refused by " + home.address());
  edge.process().wait_for("1 region that it is the home of: /own (kid:");
  files.write("edge.key", files.read("cluster"));
  edge.process().signal(SIGHUP);
  must(edge.connect().replace("/file", "again", {.create = Creation{}}));
  CHECK(must(home.connect().read("/file")).bytes == "again");
}

TEST_CASE_FIXTURE(Keyed, "the cluster key is rotated under running servers and a running client") {
  Server home(files, "home", "", with_key("cluster"));
  Server edge(files, "edge", home.address(), with_key("cluster"));
  const Key fresh = must(make_cluster_key());
  must(write_key_file(files.path("new"), fresh));
  files.write("old", files.read("cluster"));
  files.write("client", files.read("old"));
  const Client client = must(Client::connect({.server = edge.address(), .key_file = files.path("client")}));

  const auto step = [&](const std::string& keys, const std::string& logged) {
    files.write("cluster", keys);
    for (Server* server : {&home, &edge}) {
      server->process().signal(SIGHUP);
      server->process().wait_for(logged);
      must(client.replace("/file", logged, {.create = Creation{}}));
      CHECK(must(home.connect().read("/file")).bytes == logged);
    }
  };
  step("not a key\n", "error: keeping the old keys");
  step(files.read("old") + files.read("new"), "accepting " + cluster.id + ", " + fresh.id);
  step(files.read("new") + files.read("old"), "accepting " + fresh.id + ", " + cluster.id);
  files.write("client", files.read("new"));
  step(files.read("new"), "accepting " + fresh.id + '\n');
  CHECK(edge.refuses("kctl --key-file old status").code == ErrorCode::denied);
}

}  // namespace
}  // namespace khazana::testing
