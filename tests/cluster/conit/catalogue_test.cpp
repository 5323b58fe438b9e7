#include <csignal>

#include "tests/cluster/conit/graphs.h"

namespace khazana::testing {
namespace {

class Shop {
 public:
  explicit Shop(const Server& server)
      : server_(server), process_({KHAZANA_BIN "/kcatalogue", server.address(), "/catalogue", "0"}) {
    const std::string& ready = process_.wait_for("\n");
    port_ = std::stoi(ready.substr(ready.rfind(':') + 1));
  }

  /// The status, a space and the body.
  [[nodiscard]] std::string ask(const std::string& request) const {
    const std::string reply = server_.run("exec 3<>/dev/tcp/127.0.0.1/" + std::to_string(port_) + "; printf '%s" +
                                          R"( HTTP/1.0\r\n\r\n' ')" + request + "' >&3; cat <&3");
    return reply.substr(std::string("HTTP/1.1 ").size(), 4) + reply.substr(reply.find("\r\n\r\n") + 4);
  }
  int stop() { return process_.stop(SIGTERM); }

 private:
  const Server& server_;
  Process process_;
  int port_ = 0;
};

TEST_CASE("the catalogue's sites serve what any of them writes") {
  Cluster cluster{"home", "edge"};
  Shop home(cluster["home"]);
  const Shop edge(cluster["edge"]);
  CHECK(home.ask("PUT /tea/green?cents=300") == "200 ");
  CHECK(edge.ask("GET /tea") == "200 300 green\n");
  CHECK(home.ask("PUT /tea/a%1bb?cents=5") == "200 ");
  CHECK(edge.ask("POST /tea?cents=10") == "200 ");
  CHECK(edge.ask("GET /tea") == "200 15 a\\x1bb\n310 green\n");

  CHECK(edge.ask("POST /tea?cents=999999999900").starts_with("400 a price is from 0"));
  CHECK(edge.ask("DELETE /tea/green") == "200 ");
  CHECK(edge.ask("GET /tea") == "200 15 a\\x1bb\n");
  CHECK(edge.ask("DELETE /tea/green").starts_with("404"));
  CHECK(edge.ask("GET /coffee").starts_with("404"));
  CHECK(edge.ask("PUT /tea/green?cents=x").starts_with("400 the routes are"));
  CHECK(edge.ask("GET /..").starts_with("400"));
  CHECK(home.stop() == 0);
}

}  // namespace
}  // namespace khazana::testing
