#include "tools/apps/edge/gateway/proxy.h"

#include <poll.h>

#include "tests/apps/edge/gateway/browser.h"
#include "tests/apps/edge/gateway/server_thread.h"
#include "tools/apps/edge/gateway/workers.h"

namespace khazana::tools::edge::gateway {
namespace {

using testing::Browser;
using testing::Page;

/// Proxies /shop to a port at which the test plays the program.
class ProxyToTest final : public http::Handler {
 public:
  void on_request(std::shared_ptr<http::Exchange> exchange) override {
    CHECK(workers_.run([this, exchange] { proxy(*exchange, "/shop", program_.port); }));
  }

  [[nodiscard]] Browser accept() const {
    pollfd waiting{program_.socket.number(), POLLIN, 0};
    REQUIRE(::poll(&waiting, 1, std::chrono::milliseconds(testing::kPatience).count()) == 1);
    return Browser(Descriptor(::accept4(waiting.fd, nullptr, nullptr, SOCK_CLOEXEC), "the proxy"));
  }

  /// Takes one request without a body, sends `reply`, and closes.
  void reply_with(const std::string& reply) const {
    Browser program = accept();
    program.read_through("\r\n\r\n");
    program.send(reply);
  }

 private:
  Listener program_ = testing::must(listen_on("127.0.0.1:0"));
  Workers workers_{8};
};

TEST_CASE("a redirect that has the prefix does not get it again") {
  ProxyToTest handler;
  const testing::ServerThread server(handler);
  for (const std::string location : {"/shop", "/shop/a", "/shop?a", "/shop#a"}) {
    Browser browser(server.address());
    browser.send("GET /shop/ HTTP/1.1\r\nHost: shop.test\r\n\r\n");
    handler.reply_with("HTTP/1.1 302 Found\r\nLocation: " + location + "\r\nContent-Length: 0\r\n\r\n");
    CHECK(browser.read_head().headers["Location"] == location);
  }
}

TEST_CASE("a program gets the request without its prefix, and its reply is passed on as it comes") {
  ProxyToTest handler;
  const testing::ServerThread server(handler);
  Browser browser(server.address());
  browser.send(
      "POST /shop/a%20b?c=%2F HTTP/1.1\r\nHost: shop.test\r\nX-Forwarded-For: forged\r\nConnection: X-Hop\r\n"
      "X-Hop: 1\r\nCookie: d\r\nContent-Length: 5\r\n\r\nhello");
  Browser program = handler.accept();
  CHECK(program.read_through("hello") ==
        "POST /a%20b?c=%2F HTTP/1.1\r\nHost: shop.test\r\nCookie: d\r\nX-Forwarded-For: 127.0.0.1\r\n"
        "X-Forwarded-Prefix: /shop\r\nConnection: close\r\nContent-Length: 5\r\n\r\nhello");

  program.send(
      "HTTP/1.1 103 Early Hints\r\nX-Early: 1\r\n\r\nHTTP/1.1 201 Created\r\nLocation: /e\r\nSet-Cookie: f\r\n"
      "Set-Cookie: g\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nfirst\r\n");
  Page page = browser.read_head();
  CHECK(page.status == 201);
  CHECK(page.headers["Location"] == "/shop/e");
  CHECK(page.headers["Set-Cookie"] == "f, g");
  CHECK_FALSE(page.headers.contains("X-Early"));
  CHECK(browser.read_through("first\r\n") == "5\r\nfirst\r\n");
  program.send("4\r\nlast\r\n0\r\n\r\n");
  browser.read_body(page);
  CHECK(page.body == "last");
  CHECK(page.whole);
}

TEST_CASE("a program gets its target as it was sent") {
  ProxyToTest handler;
  const testing::ServerThread server(handler);
  for (const std::string target : {"/a%2Fb;c=1", "//a//./b/.", "/%7e%41+'\xc3\xbc", "/?a={\"b\"|^}&&%zz", "/a?"}) {
    Browser browser(server.address());
    browser.send("GET /sho%70" + target + " HTTP/1.0\r\n\r\n");
    CHECK(handler.accept().read_through("\r\n") == "GET " + target + " HTTP/1.1\r\n");
  }
  CHECK(Browser(server.address()).get("/shop%2Fa").status == 404);
}

TEST_CASE("a program's folded header stays one header, and lengths that differ give 502") {
  ProxyToTest handler;
  const testing::ServerThread server(handler);
  const auto page_with = [&](const std::string& headers) {
    Browser browser(server.address());
    browser.send("GET /shop/ HTTP/1.1\r\nHost: test\r\n\r\n");
    handler.reply_with("HTTP/1.1 200 OK\r\n" + headers + "\r\n\r\nhello");
    return browser.read_head();
  };
  Page page = page_with("Content-Security-Policy: img-src\r\n data:;\r\n\tscript-src 'none'");
  CHECK(page.headers["Content-Security-Policy"] == "img-src data:; script-src 'none'");
  CHECK_FALSE(page.headers.contains("data"));

  CHECK(page_with("Content-Length: 5\r\ncontent-length: 2").status == 502);
  CHECK(page_with("Content-Length: 2, 5").status == 502);
  CHECK(page_with("Content-Length: 5\r\nContent-Length: 5").headers["Content-Length"] == "5");
}

TEST_CASE("nothing follows a reply without a body, and a program that fails is not taken for whole") {
  ProxyToTest handler;
  const testing::ServerThread server(handler);
  Browser browser(server.address());
  const auto exchange = [&](const std::string& method, const std::string& reply) {
    browser.send(method + " /shop/ HTTP/1.1\r\nHost: test\r\n\r\n");
    handler.reply_with(reply);
    return browser.read_head();
  };
  CHECK(exchange("HEAD", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n").headers["Content-Length"] == "9");
  CHECK(exchange("GET", "HTTP/1.1 304 Not Modified\r\n\r\n").status == 304);
  CHECK(exchange("DELETE", "HTTP/1.1 204 No Content\r\n\r\n").status == 204);
  CHECK(exchange("HEAD", "HTTP/1.0 200 OK\r\n\r\n").status == 200);

  Page page = exchange("GET", "not HTTP\r\n");
  browser.read_body(page);
  CHECK(page.body == "502 Bad Gateway\n");
  page = exchange("GET", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n");
  browser.read_body(page);
  CHECK(page.status == 200);
  CHECK_FALSE(page.whole);
}

}  // namespace
}  // namespace khazana::tools::edge::gateway
