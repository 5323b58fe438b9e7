// Puts a Catalogue on HTTP, on loopback. Nothing here knows of replication.
#include <microhttpd.h>
#include <netinet/in.h>

#include <charconv>
#include <csignal>
#include <iostream>
#include <memory>
#include <optional>
#include <string_view>

#include "tools/catalogue/catalogue.h"

namespace khazana::tools::catalogue {
namespace {

constexpr std::string_view kRoutes =
    "GET /SHELF, PUT /SHELF/ITEM?cents=N, DELETE /SHELF/ITEM, and POST /SHELF?cents=N, which raises its prices";
constexpr unsigned kIdleSeconds = 30;

template <class Number>
std::optional<Number> number_in(const char* word) {
  const std::string_view text = word == nullptr ? "" : word;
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

unsigned http_status(ErrorCode code) {
  switch (code) {
    case ErrorCode::invalid:
      return MHD_HTTP_BAD_REQUEST;
    case ErrorCode::not_found:
      return MHD_HTTP_NOT_FOUND;
    case ErrorCode::unavailable:
    case ErrorCode::conflict:
      return MHD_HTTP_SERVICE_UNAVAILABLE;
    default:
      return MHD_HTTP_INTERNAL_SERVER_ERROR;
  }
}

MHD_Result on_request(void* catalogue, MHD_Connection* connection, const char* path, const char* method,
                      const char* /*version*/, const char* /*body*/, std::size_t* body_bytes, void** state) noexcept {
  // An answer before the request's end would close the connection.
  if (std::exchange(*state, connection) == nullptr || std::exchange(*body_bytes, 0) > 0) {
    return MHD_YES;
  }
  const auto cents = number_in<std::int64_t>(MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "cents"));
  const Result<std::string> result = answer(*static_cast<const Catalogue*>(catalogue), method, path, cents);
  std::string text = result ? *result : result.error().message + '\n';
  const std::unique_ptr<MHD_Response, decltype(&MHD_destroy_response)> response(
      MHD_create_response_from_buffer(text.size(), text.data(), MHD_RESPMEM_MUST_COPY), MHD_destroy_response);
  MHD_add_response_header(response.get(), MHD_HTTP_HEADER_CONTENT_TYPE, "text/plain; charset=utf-8");
  return MHD_queue_response(connection, result ? MHD_HTTP_OK : http_status(result.error().code), response.get());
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
  Catalogue catalogue(*client, directory);
  sockaddr_in address{.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  const std::unique_ptr<MHD_Daemon, decltype(&MHD_stop_daemon)> daemon(
      MHD_start_daemon(MHD_USE_AUTO_INTERNAL_THREAD, port, nullptr, nullptr, on_request, &catalogue,
                       MHD_OPTION_SOCK_ADDR, &address, MHD_OPTION_CONNECTION_TIMEOUT, kIdleSeconds, MHD_OPTION_END),
      MHD_stop_daemon);
  if (!daemon) {
    return fail(ErrorCode::failed, "cannot listen on port " + std::to_string(port));
  }
  std::cout << "ready 127.0.0.1:" << MHD_get_daemon_info(daemon.get(), MHD_DAEMON_INFO_BIND_PORT)->port << std::endl;
  int ending = 0;
  sigwait(&endings, &ending);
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
