#include <csignal>
#include <fstream>
#include <list>

#include "tests/apps/command.h"
#include "tests/apps/edge/gateway/browser.h"

namespace khazana::testing {
namespace {

TEST_CASE("one connection gets indexes, encoded names, ranges and conditional replies, from a bundle or a directory") {
  Cluster cluster{"home"};
  cluster.files().write("site/index.html", "<p>top");
  cluster.files().write("site/a \"b\"/index.html", "<p>below");
  cluster.files().write("site/a \"b\"/ü.css", "0123456789");
  cluster.files().write("site/empty", "");
  cluster["home"].run(
      "ln -s /secret site/link; echo no | kctl put /secret; kctl create --bundle /b; kctl put -r /b site; kctl put -r "
      "/d site");
  for (const char* root : {"/b", "/d/"}) {
    INFO(root);
    const ServingKedge kedge(cluster["home"], root);
    Browser browser(kedge.address);
    Page index = browser.get("/?a=b");
    CHECK(index.body == "<p>top");
    CHECK(index.headers["Content-Type"] == "text/html");
    CHECK(index.headers["Cache-Control"] == "no-cache");
    CHECK(browser.get("/", "If-None-Match: " + index.headers["ETag"] + "\r\n").status == 304);
    CHECK(browser.get("/", "If-Modified-Since: " + index.headers["Last-Modified"] + "\r\n").status == 304);
    CHECK(browser.ask("HEAD", "/").headers["Content-Length"] == "6");
    CHECK(browser.get("//a%20\"b\"?c").headers["Location"] == "/a%20%22b%22/?c");
    CHECK(browser.get("/a%20%22b%22/").body == "<p>below");
    Page part = browser.get("/a%20%22b%22/%C3%BC.css", "Range: bytes=2-4\r\n");
    CHECK(part.body == "234");
    CHECK(part.headers["Content-Range"] == "bytes 2-4/10");
    CHECK(browser.get("/empty").status == 200);
    CHECK(browser.get("/empty", "Range: bytes=0-\r\n").headers["Content-Range"] == "bytes */0");
    for (const std::string& target :
         {std::string("/link"), std::string("/empty/"), std::string("/%3Cb%3E"), '/' + std::string(300, 'a')}) {
      CHECK(browser.get(target).body == "404 Not Found\n");
    }
    CHECK(browser.get("/%2e%2e/secret").status == 400);
    CHECK(browser.get("/index.html%00.png").status == 400);
    CHECK(browser.get('/' + std::string(5000, 'a')).status == 414);
    CHECK(browser.ask("DELETE", "/").headers["Allow"] == "GET, HEAD");
    CHECK(browser.ask("PUT", "/", "Content-Length: 2000000\r\n").status == 413);
  }
}

TEST_CASE("a cached file never hides a write that its policy says must be seen") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run(
      "kctl create --bundle /www/strict; kctl create /www/file; kctl create --bundle /www/trip policy=trip delta=0;"
      "kctl create --bundle /www/lww policy=lww; echo | kctl put /www/lww/a");
  cluster["edge"].run("kctl copy-attr /www/lww publish=manual");
  const Client home = cluster["home"].connect();
  const Client edge = cluster["edge"].connect();
  const ServingKedge kedge(cluster["edge"], "/www");
  Browser browser(kedge.address);
  for (const std::string target : {"/strict/a", "/file", "/trip/a", "/lww/a"}) {
    INFO(target);
    std::string tag = "\"none\"";
    for (const std::string text : {"one", "two", "six"}) {
      must((target == "/lww/a" ? edge : home).replace("/www" + target, text));
      Page page = browser.get(target, "If-None-Match: " + tag + "\r\n");
      CHECK(page.body == text);
      CHECK(browser.get(target).body == text);
      tag = page.headers["ETag"];
    }
  }
  cluster["home"].run("kctl rm /www/file; kctl rm /www/strict/a");
  CHECK(browser.get("/file").status == 404);
  CHECK(browser.get("/strict/a").status == 404);
}

TEST_CASE("without its home a cached file is refused, or marked stale, as its region says") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run(
      "kctl create /www/a policy=trip delta=0; kctl create /www/b policy=lww;"
      "kctl create /www/c policy=trip delta=0 partition=read-only;"
      "for name in a b c; do echo $name | kctl put /www/$name; done");
  cluster["edge"].run("for name in a b c; do kctl get /www/$name; done");
  const ServingKedge kedge(cluster["edge"], "/www --timeout 2s");
  const std::vector<std::string> targets{"/a", "/b", "/c"};
  for (const std::string& target : targets) {
    CHECK(kedge.get(target).status == 200);
  }
  cluster["home"].kill();
  std::list<Browser> browsers;
  for (const std::string& target : targets) {
    browsers.emplace_back(kedge.address).send("GET " + target + " HTTP/1.1\r\nHost: test\r\n\r\n");
  }
  std::string outcomes;
  for (Browser& browser : browsers) {
    const Page page = browser.read_head();
    outcomes += std::to_string(page.status) + (page.headers.contains("Khazana-Stale") ? " stale " : " ");
  }
  CHECK(outcomes == "503 200 200 stale ");
}

std::uint64_t peak_kib_of(const std::string& pid) {
  std::ifstream status("/proc/" + std::to_string(std::stoi(pid)) + "/status");
  for (std::string word; status >> word && word != "VmHWM:";) {
  }
  std::uint64_t kib = 0;
  status >> kib;
  return kib;
}

TEST_CASE("a large file is one snapshot, is never held whole, and is finished before a stop") {
  Cluster cluster{"home"};
  const std::string bytes = noise(12 * limits::kMiB + 1);
  cluster.files().write("large", bytes);
  cluster["home"].run("kctl create --bundle /site; kctl put /site/large large; kctl create /sparse/hole size=1024G");
  ServingKedge kedge(cluster["home"], "/ $(echo $$ >pid)");
  const std::uint64_t kib_before = peak_kib_of(cluster.files().read("pid"));
  CHECK(kedge.get("/site/large", "Range: bytes=1000-600999\r\n").body == bytes.substr(1000, 600'000));
  CHECK(Browser(kedge.address).ask("HEAD", "/sparse/hole").headers["Content-Length"] == "1099511627776");

  Browser slow(kedge.address);
  slow.send("GET /site/large HTTP/1.1\r\nHost: test\r\n\r\n");
  Page page = slow.read_head();
  {
    Browser impatient(kedge.address);
    impatient.send("GET /sparse/hole HTTP/1.1\r\nHost: test\r\n\r\n");
    CHECK(impatient.read_head().status == 200);
    cluster["home"].run("echo new | kctl put /site/large");
    CHECK(kedge.get("/site/large").body == "new\n");
    CHECK(peak_kib_of(cluster.files().read("pid")) < kib_before + 256 * limits::kKiB);
  }
  kedge.process.signal(SIGTERM);
  slow.read_body(page);
  CHECK((page.body == bytes));
  CHECK(kedge.process.wait() == 0);
}

TEST_CASE("the access log has a line for each request, and follows a rotation") {
  Cluster cluster{"home"};
  ServingKedge kedge(cluster["home"], "/later --access-log log --max-age 1m");
  Browser browser(kedge.address);
  CHECK(browser.get("/a?b", "Referer: http://c/\r\nUser-Agent: d \"e\"\r\n").status == 404);
  cluster["home"].run("echo hello | kctl put /later/a");
  CHECK(browser.get("/a").headers["Cache-Control"] == "max-age=60");
  cluster["home"].run("mv log log.1");
  kedge.process.signal(SIGHUP);
  CHECK(browser.ask("HEAD", "/a").status == 200);
  CHECK(kedge.process.stop(SIGINT) == 0);
  check_matches(cluster["home"].run("cat log.1 log | cut -d: -f2-"),
                "##:##:## +0000] \"GET /a?b HTTP/1.1\" 404 14 \"http://c/\" \"d \\x22e\\x22\"\n"
                "##:##:## +0000] \"GET /a HTTP/1.1\" 200 6 \"-\" \"-\"\n"
                "##:##:## +0000] \"HEAD /a HTTP/1.1\" 200 0 \"-\" \"-\"\n");
}

TEST_CASE("no cache is left to guess how long to keep a reply") {
  Cluster cluster{"home"};
  cluster["home"].run("echo hello | kctl put /www/folder/a");
  const ServingKedge kedge(cluster["home"], "/www --max-age 1m");
  for (const std::string& target : {std::string("/folder"), std::string("/none"), '/' + std::string(5000, 'a')}) {
    CHECK(kedge.get(target).headers["Cache-Control"] == "no-cache");
  }
  CHECK(Browser(kedge.address).ask("PUT", "/folder/a").headers["Cache-Control"] == "no-cache");
  CHECK(kedge.get("/folder/a", "If-None-Match: *\r\n").headers["Cache-Control"] == "max-age=60");
}

TEST_CASE("a date that two versions share validates neither") {
  Cluster cluster{"home"};
  const auto publish = [&](const std::string& text) {
    cluster["home"].run("mkdir -p site; printf " + text + " >site/a; touch -d @1 site/a; kctl put -r /www site");
  };
  cluster["home"].run("kctl create --bundle /www");
  publish("first");
  const ServingKedge kedge(cluster["home"], "/www");
  const std::string date = kedge.get("/a").headers["Last-Modified"] + "\r\n";
  CHECK(kedge.get("/a", "If-Modified-Since: " + date).status == 304);
  publish("second");
  CHECK(kedge.get("/a", "If-Modified-Since: " + date).body == "second");
  CHECK(kedge.get("/a", "If-Modified-Since: " + date).body == "second");
  CHECK(kedge.get("/a", "If-Unmodified-Since: " + date).status == 412);
  CHECK(kedge.get("/a", "Range: bytes=3-\r\nIf-Range: " + date).body == "second");
}

TEST_CASE("only a trusted proxy can name its client") {
  Cluster cluster{"home"};
  const auto clients_with = [&](const std::string& flags) {
    ServingKedge kedge(cluster["home"], "/ --access-log log " + flags);
    CHECK(kedge.get("/", "X-Forwarded-For: 192.0.2.9\r\nX-Forwarded-For: 192.0.2.1\r\n").status == 404);
    CHECK(kedge.get("/", "Forwarded: for=192.0.2.2\r\n").status == 404);
    if (flags.empty()) {
      kedge.process.wait_for("all visitors behind 127.0.0.1 count as one client");
    }
    CHECK(kedge.process.stop(SIGTERM) == 0);
    return cluster["home"].run("cut -d' ' -f1 log | xargs; rm log");
  };
  CHECK(clients_with("") == "127.0.0.1 127.0.0.1\n");
  CHECK(clients_with("--trusted-proxy 10.0.0.0/8") == "127.0.0.1 127.0.0.1\n");
  CHECK(clients_with("--trusted-proxy 127.0.0.1") == "192.0.2.1 192.0.2.2\n");
  CHECK(clients_with("--trusted-proxy 127.0.0.1 --client-header forwarded") == "127.0.0.1 192.0.2.2\n");
}

TEST_CASE("a connection past the limit gets its turn when an idle one is closed") {
  Cluster cluster{"home"};
  const ServingKedge kedge(cluster["home"], "/ --connections 1 --idle-timeout 1s");
  Browser idle(kedge.address);
  CHECK(idle.get("/").status == 404);
  CHECK(kedge.get("/").status == 404);
  CHECK(idle.get("/").status == 0);
}

TEST_CASE("serve says why it cannot start") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("kctl create /file");
  const std::string serve = "kedge serve --listen 127.0.0.1:0 ";
  check_refused(home, serve + "/file", ErrorCode::invalid, "/file: it is not a bundle, folder or directory");
  check_refused(home, serve + "site", ErrorCode::invalid, "site");
  check_refused(home, serve + "/ --idle-timeout 0", ErrorCode::invalid, "from 1s to 1d");
  check_refused(home, serve + "/ --access-log .", ErrorCode::failed, "access log");
  check_refused(home, serve + "/ -s unix:none.sock", ErrorCode::unavailable, "none.sock");
  check_refused(home, "ulimit -n 100; " + serve + "/", ErrorCode::invalid, "raise ulimit -n");
  check_refused(home, "kedge serve / --listen 8080", ErrorCode::invalid, "is not HOST:PORT");
  check_refused(home, "kedge serve / --listen " + home.address(), ErrorCode::failed, "in use");
}

}  // namespace
}  // namespace khazana::testing
