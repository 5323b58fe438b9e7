#include <csignal>
#include <future>
#include <latch>

#include "tests/apps/command.h"
#include "tests/apps/edge/gateway/browser.h"
#include "tools/apps/edge/gateway/applications/replica.h"
#include "tools/apps/edge/gateway/sockets.h"

namespace khazana::testing {
namespace {

/// Deploys the folder `shop` with this metafile and index, and gives its version.
std::string deploy_shop(Cluster& cluster, const std::string& metafile, const std::string& index) {
  cluster.files().write("shop/kedge.toml", metafile);
  cluster.files().write("shop/index.html", index);
  cluster["home"].run("kedge deploy /apps/shop shop");
  return to_string(must(cluster["home"].connect().stat("/apps/shop")).region_version);
}

/// The program is another gateway, which serves `path`.
std::string program_serving(const std::string& path) {
  return "run = 'echo $$ >../pid; exec kedge serve " + path + " --listen $HOST:$PORT'\n";
}

/// Asks without a pause until it has seen `last`, and gives each reply that differed from the one before.
std::string replies_until(const std::string& address, const std::string& last, std::latch& started) {
  Browser browser(address);
  std::string previous = browser.get("/shop/").body;
  std::string seen = previous;
  started.count_down();
  for (int left = 20; left > 0 && !previous.empty(); left -= previous == last ? 1 : 0) {
    const std::string body = browser.get("/shop/").body;
    seen += body == previous ? "" : ' ' + body;
    previous = body;
  }
  return seen;
}

TEST_CASE("a replica switches under load with no failed request, and keeps its version when a start fails") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("mkfifo gate; for n in 2 3; do printf v$n | kctl put /backend$n/index.html; done");
  deploy_shop(cluster, "", "v1");
  std::vector<std::future<std::string>> clients;
  ServingKedge kedge(cluster["edge"], "/apps --run-apps");
  std::latch started(3);
  std::generate_n(std::back_inserter(clients), 3, [&] {
    return std::async(std::launch::async, replies_until, kedge.address, "v3", std::ref(started));
  });
  started.wait();

  const std::string second =
      deploy_shop(cluster, "init = 'echo at the gate; read _ <../../gate'\n" + program_serving("/backend2"), "unseen");
  kedge.process.wait_for("at the gate");
  CHECK(kedge.get("/shop/").body == "v1");
  cluster["home"].run("echo >gate");
  kedge.process.wait_for("shop: serving version " + second);

  deploy_shop(cluster, "init = 'false; true'", "unseen");
  kedge.process.wait_for("still serving version " + second + ": init ended with exit 1");
  deploy_shop(cluster, "run = 'exit 7'", "unseen");
  kedge.process.wait_for("run ended with exit 7");
  deploy_shop(cluster, "run = 'exec sleep 600'\nstart-timeout = '20ms'", "unseen");
  kedge.process.wait_for("run did not listen");
  cluster["home"].run("echo '[' | kctl put /apps/shop/kedge.toml");
  kedge.process.wait_for("not TOML");
  CHECK(kedge.get("/shop/").body == "v2");

  deploy_shop(cluster, program_serving("/backend3"), "unseen");
  for (std::future<std::string>& client : clients) {
    const std::string replies = client.get();
    CHECK_MESSAGE((replies == "v1 v2 v3" || replies == "v1 v3"), replies);
  }
  CHECK(kedge.process.stop(SIGTERM) == 0);
  CHECK(cluster["home"].run("ls tmp") == "pid\n");
}

TEST_CASE("a version that has nothing to serve after its init does not take over") {
  Cluster cluster{"home"};
  cluster["home"].run("printf program | kctl put /backend/index.html");
  const std::string first = deploy_shop(cluster, "", "v1");
  ServingKedge kedge(cluster["home"], "/apps/shop --run-apps");
  const auto check_kept = [&](const std::string& metafile, const std::string& cause) {
    deploy_shop(cluster, metafile, "v2");
    kedge.process.wait_for("still serving version " + first + ": " + cause);
    CHECK(kedge.get("/").body == "v1");
  };
  check_kept("files = 'a'\ninit = 'true'", "kedge.toml: files: \"a\" is missing");
  check_kept("files = 'b'\ninit = 'touch b'", "kedge.toml: files: \"b\" is missing");
  check_kept("files = 'c'\ninit = 'ln -s . c'", "kedge.toml: files: \"c\" is missing");
  check_kept("files = 'd'\n" + program_serving("/backend"), "kedge.toml: files: \"d\" is missing");
  check_kept("init = 'rm -r \"$PWD\"'", "kedge.toml: files: \".\" is missing");
  check_kept("files = 'e'\ninit = 'mkdir -p e/f'", "init left no file to serve");
  kedge.process.wait_for("serving version " +
                         deploy_shop(cluster, "files = 'g'\ninit = 'mkdir g; mv index.html g'", "v3"));
  CHECK(kedge.get("/").body == "v3");
}

TEST_CASE("a program that listens, and ends during its probation, has not started") {
  namespace gateway = tools::edge::gateway;
  Cluster cluster{"home"};
  deploy_shop(cluster, "", "");
  const Client client = cluster["home"].connect();
  const std::atomic<bool> interrupted = false;
  const std::string stop = cluster.files().path("stop");
  gateway::Release release(
      {"/apps/shop", ""},
      {.run = KHAZANA_BIN "/kedge -s " + cluster["home"].address() +
              " serve / --listen $HOST:$PORT >/dev/null & until test -e " + stop + "; do sleep 0.01; done; exit 9"},
      interrupted);
  Session session = must(client.open_region("/apps/shop", 0, 0, Mode::read));
  must(release.fetch(session, {}));
  int times_seen = 0;
  const Status started = release.start(kPatience, [&] {
    // By the second time, the release has seen it listen too.
    if (gateway::is_listening(release.port()) && ++times_seen == 2) {
      cluster.files().write("stop", "");
    }
  });
  REQUIRE_FALSE(started);
  CHECK(contains(started.error().message, "run ended with exit 9"));
}

TEST_CASE("without --run-apps no script runs, and the version before goes on") {
  Cluster cluster{"home"};
  cluster.files().write("shop/.git/config", "private");
  cluster.files().write("shop/old/index.html", "old");
  cluster["home"].run("ln -s \"$PWD\" shop/out; echo private >secret");
  deploy_shop(cluster, "", "v1");
  ServingKedge kedge(cluster["home"], "/apps/shop");
  CHECK(kedge.get("/").body == "v1");
  CHECK(kedge.get("/old").headers["Location"] == "/old/");
  for (const char* target : {"/kedge.toml", "/.git/config", "/out/secret", "/out"}) {
    CHECK_MESSAGE(kedge.get(target).status == 404, target);
  }
  CHECK(kedge.get("/old/").body == "old");
  cluster["home"].run("rm -r shop/old");
  kedge.process.wait_for("serving version " + deploy_shop(cluster, "", "v2"));
  CHECK(kedge.get("/old/").status == 404);

  deploy_shop(cluster, "init = 'touch ../ran'", "v3");
  CHECK(kedge.get("/").body == "v2");
  kedge.process.wait_for("without --run-apps");
  CHECK(kedge.get("/").body == "v2");
  CHECK(ServingKedge(cluster["home"], "/apps").get("/shop/").status == 503);
  CHECK_FALSE(std::filesystem::exists(cluster.files().path("tmp/ran")));

  cluster["home"].run("kctl rm -r /apps/shop");
  CHECK(kedge.get("/").status == 404);
}

TEST_CASE("a program gets what is not a public file, is started again if it ends, and does not outlive its gateway") {
  Cluster cluster{"home"};
  cluster["home"].run("printf program | kctl put /backend/index.html");
  deploy_shop(cluster,
              "files = 'www'\ninit = 'mkdir www; printf $KEDGE_PREFIX >www/made'\n" + program_serving("/backend"),
              "private");
  ServingKedge kedge(cluster["home"], "/apps --run-apps");
  CHECK(kedge.get("/shop?a").headers["Location"] == "/shop/?a");
  CHECK(kedge.get("/shop/made").body == "/shop");
  CHECK(kedge.get("/shop/index.html").body == "program");

  cluster["home"].run("kill -KILL $(cat tmp/pid)");
  kedge.process.wait_for("run was started again");
  CHECK(kedge.get("/shop/").body == "program");
  // This reads its output to the end, which the program holds open for as long as it lives.
  CHECK(kedge.process.stop(SIGKILL) == 128 + SIGKILL);
}

TEST_CASE("a gateway whose standard streams are closed serves, and its scripts can print") {
  Cluster cluster{"home"};
  deploy_shop(cluster, "init = 'echo out; echo error >&2; echo printed >../fifo'", "v1");
  CHECK(cluster["home"].run(R"(mkfifo fifo
      TMPDIR=$PWD kedge serve /apps/shop --listen 127.0.0.1:0 --run-apps <&- >&- 2>&- &
      trap 'kill -9 $!' ERR
      timeout 20 cat fifo
      kill $!; wait $!)") == "printed\n");
}

TEST_CASE("an application that loses its metafile shows nothing, and can be deployed again") {
  Cluster cluster{"home"};
  cluster.files().write("shop/www/index.html", "public");
  deploy_shop(cluster, "files = 'www'", "private");
  ServingKedge kedge(cluster["home"], "/apps");
  CHECK(kedge.get("/shop/").body == "public");
  cluster["home"].run("kctl rm /apps/shop/kedge.toml");
  kedge.process.wait_for("its replica ends");
  CHECK(kedge.get("/shop/index.html").status == 404);
  deploy_shop(cluster, "files = 'www'", "private");
  CHECK(kedge.get("/shop/").body == "public");
}

TEST_CASE("other bytes of the same size and time get another tag, in a new bundle too") {
  Cluster cluster{"home"};
  const auto tag_of = [&](const std::string& index) {
    cluster["home"].run("mkdir -p shop; printf " + index +
                        " >shop/index.html; touch -d @1 shop/{index.html,kedge.toml}; kedge deploy /apps/shop shop");
    std::string tag = ServingKedge(cluster["home"], "/apps").get("/shop/").headers["ETag"];
    cluster["home"].run("kctl rm -r /apps/shop");
    return tag;
  };
  CHECK(tag_of("one") != tag_of("two"));
}

TEST_CASE("a start that hangs holds up no request for good, nor the care of the program before it") {
  Cluster cluster{"home"};
  const std::string hanging = "init = 'echo hanging; exec sleep 600'\nstart-timeout = '1h'";
  cluster["home"].run("printf program | kctl put /backend/index.html");
  deploy_shop(cluster, program_serving("/backend"), "");
  ServingKedge kedge(cluster["home"], "/apps --run-apps");
  CHECK(kedge.get("/shop/").body == "program");
  deploy_shop(cluster, hanging, "");
  kedge.process.wait_for("hanging");
  cluster["home"].run("kill -KILL $(cat tmp/pid)");
  kedge.process.wait_for("run was started again");
  CHECK(kedge.get("/shop/").body == "program");

  const Client client = cluster["home"].connect();
  tools::edge::gateway::Replica first_start(client, {"/apps/shop", "/shop"}, true);
  CHECK(code_of(first_start.acquire(std::chrono::milliseconds(1))) == ErrorCode::unavailable);
}

TEST_CASE("a gateway makes its missing path, and an application can then be deployed at it or below it") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  std::string root;
  SUBCASE("at it") { root = "/apps/shop"; }
  SUBCASE("below it") { root = "/apps"; }
  const std::string target = std::string("/apps/shop/").substr(root.size());
  const ServingKedge kedge(cluster["home"], root);
  CHECK(must(client.stat(root)).kind == Kind::directory);
  CHECK(kedge.get(target).status == 404);
  deploy_shop(cluster, "", "v1");
  CHECK(kedge.get(target).body == "v1");
}

TEST_CASE("deploy makes one version of what differs, and refuses what it cannot publish") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  const std::string version = deploy_shop(cluster, "", "v1");
  CHECK(home.run("kedge deploy /apps/shop shop") == "/apps/shop is at version " + version + ": 2 files, 2 B\n");
  CHECK(home.run("kedge --json deploy /apps/shop shop") ==
        R"({"path":"/apps/shop","version":")" + version + R"(","files":2,"bytes":2})" + '\n');
  CHECK(must(home.connect().stat("/apps/shop")).policy == "trip");

  home.run("kctl create --bundle /data; echo | kctl put /data/a; mkdir bare");
  check_refused(home, "kedge deploy /data shop", ErrorCode::conflict, "holds objects and no kedge.toml");
  check_refused(home, "kedge deploy /apps shop", ErrorCode::conflict, "a bundle of its own");
  check_refused(home, "kedge deploy /data/inner shop", ErrorCode::invalid, "inside a bundle");
  check_refused(home, "kedge deploy /new bare", ErrorCode::invalid, "bare: it has no kedge.toml");
  check_refused(home, "touch bare/Kedge.toml; kedge deploy /new bare", ErrorCode::invalid, "rename \"Kedge.toml\"");
  check_refused(home, "echo 'files=\"www\"' >shop/kedge.toml; kedge deploy /new shop", ErrorCode::invalid,
                "no folder \"www\"");
  CHECK(home.run("kctl ls /") == "apps\ndata\n");
}

}  // namespace
}  // namespace khazana::testing
