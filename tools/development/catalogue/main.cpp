// Puts a Catalogue on HTTP, on loopback. Nothing here knows of replication.
#include <netinet/in.h>
#include <poll.h>
#include <sys/signalfd.h>

#include <array>
#include <charconv>
#include <csignal>
#include <iostream>
#include <memory>
#include <optional>
#include <string_view>

#include "kserver/http/server.h"
#include "tools/development/catalogue/catalogue.h"

namespace khazana::tools::catalogue {
namespace {

constexpr std::string_view kRoutes =
    "GET /SHELF, PUT /SHELF/ITEM?cents=N, DELETE /SHELF/ITEM, and POST /SHELF?cents=N, which raises its prices";

template <class Number>
std::optional<Number> number_in(std::string_view text) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(number) : std::nullopt;
}

Result<std::string> answer(const Catalogue& catalogue, std::string_view method, std::string_view path,
                           std::optional<std::int64_t> cents) {
  path.remove_prefix(path.starts_with('/') ? 1 : 0);
  const std::string shelf(path.substr(0, path.find('/')));
  const std::string item(path.substr(std::min(shelf.size() + 1, path.size())));
  const auto done = [] { return std::string(); };
  if (method == "GET" && item.empty()) {
    return catalogue.list(shelf);
  }
  if (method == "PUT" && !item.empty() && cents) {
    return catalogue.set_price(shelf, item, *cents).map(done);
  }
  if (method == "DELETE" && !item.empty()) {
    return catalogue.remove(shelf, item).map(done);
  }
  if (method == "POST" && item.empty() && cents) {
    return catalogue.raise_prices(shelf, *cents).map(done);
  }
  return fail(ErrorCode::invalid, "the routes are " + std::string(kRoutes));
}

int http_status(ErrorCode code) {
  switch (code) {
    case ErrorCode::invalid:
      return http::kBadRequest;
    case ErrorCode::not_found:
      return http::kNotFound;
    case ErrorCode::unavailable:
    case ErrorCode::conflict:
      return http::kServiceUnavailable;
    default:
      return http::kInternalServerError;
  }
}

std::optional<std::int64_t> cents_in(std::string query) {
  constexpr std::string_view kKey = "&cents=";
  const std::size_t key = query.replace(0, 1, "&").find(kKey);
  query = key == std::string::npos ? "" : query.substr(key + kKey.size());
  return number_in<std::int64_t>(query.substr(0, query.find('&')));
}

class Routes final : public http::Handler {
 public:
  explicit Routes(const Catalogue& catalogue) : catalogue_(catalogue) {}

  void on_request(std::shared_ptr<http::Exchange> exchange) override {
    const http::Request& request = exchange->request();
    const Result<std::string> result = answer(catalogue_, request.method, request.path, cents_in(request.query));
    exchange->answer(result ? http::text_reply(http::kOk, *result)
                            : http::text_reply(http_status(result.error().code), result.error().message + '\n'));
  }

 private:
  const Catalogue& catalogue_;
};

/// The socket lasts as long as the program.
Result<int> listen_on_loopback(std::uint16_t& port) {
  const int listener = ::socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
  const int yes = 1;
  sockaddr_in address{.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  auto* place = reinterpret_cast<sockaddr*>(&address);
  socklen_t length = sizeof address;
  if (::setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) != 0 || ::bind(listener, place, length) != 0 ||
      ::listen(listener, SOMAXCONN) != 0 || ::getsockname(listener, place, &length) != 0) {
    return fail(ErrorCode::failed, "cannot listen on port " + std::to_string(port));
  }
  port = ntohs(address.sin_port);
  return listener;
}

Status serve(const std::string& server, const Path& directory, std::uint16_t port) {
  sigset_t endings;
  sigemptyset(&endings);
  sigaddset(&endings, SIGINT);
  sigaddset(&endings, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &endings, nullptr);

  const Result<Client> client = Client::connect({.server = server});
  if (!client) {
    return fail(client.error());
  }
  const Result<int> listener = listen_on_loopback(port);
  if (!listener) {
    return fail(listener.error());
  }
  const Catalogue catalogue(*client, directory);
  Routes routes(catalogue);
  http::Server web({}, routes);
  web.accept_from(*listener);
  std::cout << "ready 127.0.0.1:" << port << std::endl;
  std::array<pollfd, 2> watched{{{::signalfd(-1, &endings, 0), POLLIN}, {web.descriptor(), POLLIN}}};
  while (watched[0].revents == 0) {
    web.run();
    ::poll(watched.data(), watched.size(), -1);
  }
  return {};
}

}  // namespace
}  // namespace khazana::tools::catalogue

int main(int count, char** words) {
  namespace catalogue = khazana::tools::catalogue;
  const auto port = count == 4 ? catalogue::number_in<std::uint16_t>(words[3]) : std::nullopt;
  if (!port) {
    std::cerr << "usage: kcatalogue SERVER DIRECTORY PORT\nIt serves " << catalogue::kRoutes << ".\n";
    return static_cast<int>(khazana::ErrorCode::invalid);
  }
  const khazana::Status served = catalogue::serve(words[1], words[2], *port);
  if (!served) {
    std::cerr << "kcatalogue: " << served.error().message << '\n';
  }
  return served ? 0 : static_cast<int>(served.error().code);
}
