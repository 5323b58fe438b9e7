#include "tools/development/bench/sites.h"

#include "tools/development/bench/failure.h"

namespace khazana::tools::bench {

Kserver::Kserver(const Flags& flags)
    : daemon_([&](const Folder& folder, Port port) {
        Words words = flags(port);
        words.insert(words.begin(), {"kserver", "--data", folder / "data", "--listen", address_of(port)});
        return words;
      }) {
  wait_until_ready();
}

Kserver::Kserver(const Words& flags)
    : Kserver([&](Port port) {
        Words words = flags;
        words.insert(words.end(), {"--name", "server" + std::to_string(port)});
        return words;
      }) {}

Client Kserver::connect() const { return must(Client::connect({.server = address(), .timeout = kTimeout})); }

void Kserver::start() {
  daemon_.start();
  wait_until_ready();
}

void Kserver::wait_until_ready() const {
  process().wait_until([&] { return ('\n' + process().output()).find("\nready ") != std::string::npos; });
}

Sites::Sites(std::size_t count, Shape shape) : relay_(shape) {
  std::string founder;
  for (std::size_t site = 0; site < count; ++site) {
    servers_.emplace_back([&](Port port) {
      const std::string route = address_of(relay_.route_to(port, site == 0 ? Relay::End::near : Relay::End::far));
      Words flags{"--advertise", route, "--name", "site" + std::to_string(site)};
      if (site == 0) {
        founder = route;
      } else {
        flags.insert(flags.end(), {"--join", founder});
      }
      return flags;
    });
  }
}

Client Sites::connect(std::size_t site) const {
  Client client = servers_.at(site).connect();
  must(client.status());
  return client;
}

}  // namespace khazana::tools::bench
