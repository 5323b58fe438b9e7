#include "tests/apps/edge/gateway/browser.h"
#include "tests/apps/edge/gateway/server_thread.h"

namespace khazana::testing {
namespace {

/// Answers with the path and the body. For /pieces?N it gives the length N, or none, and streams five bytes.
class Echo final : public http::Handler {
  void on_request(std::shared_ptr<http::Exchange> exchange) override {
    const http::Request& request = exchange->request();
    if (request.path != "/pieces") {
      exchange->answer(http::text_reply(http::kOk, request.path + request.body));
      return;
    }
    const auto length = request.query.empty() ? std::nullopt : std::optional(std::stoul(request.query.substr(1)));
    exchange->answer({.status = http::kOk, .length = length});
    CHECK(exchange->write("hello"));
    exchange->end(http::Exchange::Flow::whole);
  }
};

struct EchoServer {
  Page next_reply() {
    Page page = browser.read_head();
    browser.read_body(page);
    return page;
  }

  Echo echo;
  ServerThread server{echo};
  Browser browser{server.address()};
};

TEST_CASE_FIXTURE(EchoServer, "pipelined requests are answered in order, even when the client has ended its stream") {
  std::string requests;
  for (int number = 0; number < 200; ++number) {
    requests += "GET /" + std::to_string(number) + " HTTP/1.1\r\nHost: a\r\n\r\n";
  }
  browser.send(requests + "PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf");
  browser.end_sending();
  for (int number = 0; number < 200; ++number) {
    REQUIRE(next_reply().body == '/' + std::to_string(number));
  }
  CHECK(next_reply().body == "400 Bad Request: the request was cut short\n");
  CHECK(next_reply().status == 0);
}

TEST_CASE_FIXTURE(EchoServer, "nothing is read after a request whose framing is refused") {
  browser.send("GET / HTTP/1.1\r\nHost: a\r\nContent-Length : 0\r\n\r\nGET / HTTP/1.1\r\nHost: a\r\n\r\n");
  Page page = next_reply();
  CHECK(page.status == 400);
  CHECK(page.headers["Connection"] == "close");
  CHECK(next_reply().status == 0);
}

TEST_CASE_FIXTURE(EchoServer, "only its size limits a head, and a client that sends far more still gets the reason") {
  std::string arguments;
  std::string cookies;
  for (int count = 0; count < 3000; ++count) {
    arguments += "a=1&";
    cookies += "a=1; ";
  }
  CHECK(browser.get("/?" + arguments, "Cookie: " + cookies + "\r\n").status == 200);
  const Page page = browser.get("/", "Cookie: " + std::string(300'000, 'a') + "\r\n");
  CHECK(page.status == 431);
  CHECK(contains(page.body, "32KiB"));
}

TEST_CASE_FIXTURE(EchoServer, "a client that waits to be asked for its body is asked") {
  const std::string body = noise(limits::kMiB);
  browser.send("PUT / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 1048576\r\n\r\n");
  CHECK(browser.read_head().status == 100);
  browser.send(body);
  CHECK((next_reply().body == '/' + body));
}

TEST_CASE_FIXTURE(EchoServer, "a body in pieces is framed for its client, and keeps to its length") {
  CHECK(browser.get("/pieces").body == "hello");
  CHECK(browser.get("/pieces?4").body == "hell");
  browser.send("GET /a HTTP/1.0\r\nConnection: keep-alive\r\n\r\n");
  CHECK(next_reply().headers["Connection"] == "keep-alive");
  browser.send("GET /pieces HTTP/1.0\r\nConnection: keep-alive\r\n\r\n");
  CHECK(browser.read_through("the end").ends_with("Connection: close\r\n\r\nhello"));
  CHECK_FALSE(Browser(server.address()).get("/pieces?6").whole);
}

TEST_CASE("a request that stops half way gets 408") {
  Echo echo;
  const ServerThread server(echo, std::chrono::seconds(1));
  Browser browser(server.address());
  browser.send("GET / HTTP/1.1\r\nHo");
  CHECK(browser.read_head().status == 408);
}

}  // namespace
}  // namespace khazana::testing
