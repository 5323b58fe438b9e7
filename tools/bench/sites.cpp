#include "tools/bench/sites.h"

#include "tools/bench/failure.h"

namespace khazana::tools::bench {

Sites::Sites(std::size_t count, Shape shape) : relay_(shape) {
  std::string founder;
  for (std::size_t site = 0; site < count; ++site) {
    servers_.emplace_back([&](const Folder& folder, Port port) {
      const std::string route = address_of(relay_.route_to(port, site == 0 ? Relay::End::near : Relay::End::far));
      Words words{"kserver", "--data", folder / "data", "--listen", address_of(port), "--advertise", route};
      words.insert(words.end(), {"--name", "site" + std::to_string(site)});
      if (site == 0) {
        founder = route;
      } else {
        words.insert(words.end(), {"--join", founder});
      }
      return words;
    });
    const Process& server = servers_.back().process();
    server.wait_until([&] { return server.output().find("ready site") != std::string::npos; });
  }
}

Client Sites::connect(std::size_t site) const {
  Client client = must(Client::connect({.server = address_of(port(site)), .timeout = kPatience}));
  must(client.status());
  return client;
}

}  // namespace khazana::tools::bench
