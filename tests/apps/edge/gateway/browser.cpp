#include "tests/apps/edge/gateway/browser.h"

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

namespace khazana::testing {

Browser::Browser(const std::string& address) : socket_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), address) {
  const auto port = static_cast<std::uint16_t>(std::stoi(address.substr(address.rfind(':') + 1)));
  const sockaddr_in place{.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  REQUIRE(::connect(socket_.number(), reinterpret_cast<const sockaddr*>(&place), sizeof place) == 0);
}

Page Browser::ask(const std::string& method, const std::string& target, const std::string& headers) {
  send(method + ' ' + target + " HTTP/1.1\r\nHost: test\r\n" + headers + "\r\n");
  Page page = read_head();
  if (method != "HEAD" && page.status != 0 && page.status != 204 && page.status != 304) {
    read_body(page);
  }
  return page;
}

void Browser::send(std::string_view bytes) const { ::send(socket_.number(), bytes.data(), bytes.size(), MSG_NOSIGNAL); }

void Browser::end_sending() const { ::shutdown(socket_.number(), SHUT_WR); }

Page Browser::read_head() {
  const std::string first = read_through("\r\n");
  Page page{.status = first.starts_with("HTTP/1.1 ") ? std::stoi(first.substr(9)) : 0};
  for (std::string line = read_through("\r\n"); line.size() > 2; line = read_through("\r\n")) {
    const std::size_t colon = line.find(':');
    std::string& value = page.headers[line.substr(0, colon)];
    value += (value.empty() ? "" : ", ") + line.substr(colon + 2, line.size() - colon - 4);
  }
  return page;
}

void Browser::read_body(Page& page) {
  if (const auto length = page.headers.find("Content-Length"); length != page.headers.end()) {
    page.body = take(std::stoul(length->second));
    page.whole = page.body.size() == std::stoul(length->second);
    return;
  }
  for (std::string line; !page.whole && !(line = read_through("\r\n")).empty(); take(2)) {
    const std::size_t bytes = std::stoul(line, nullptr, 16);
    page.body += take(bytes);
    page.whole = bytes == 0;
  }
}

std::string Browser::read_through(std::string_view end) {
  while (!contains(buffer_, end) && fill()) {
  }
  return take(contains(buffer_, end) ? buffer_.find(end) + end.size() : buffer_.size());
}

bool Browser::fill() {
  pollfd waiting{socket_.number(), POLLIN, 0};
  REQUIRE(::poll(&waiting, 1, std::chrono::milliseconds(kPatience).count()) == 1);
  return socket_.read_some(buffer_, 64 * limits::kKiB).value_or(0) > 0;
}

std::string Browser::take(std::size_t bytes) {
  while (buffer_.size() < bytes && fill()) {
  }
  std::string taken = buffer_.substr(0, bytes);
  buffer_.erase(0, bytes);
  return taken;
}

ServingKedge::ServingKedge(const Server& server, const std::string& words)
    : process(server.start("mkdir -p tmp; TMPDIR=$PWD/tmp exec kedge serve --listen 127.0.0.1:0 " + words + " 2>&1")) {
  const std::string& said = process.wait_for("ready 127.0.0.1:");
  const std::size_t start = said.find("ready ") + 6;
  address = said.substr(start, said.find('\n', start) - start);
}

}  // namespace khazana::testing
