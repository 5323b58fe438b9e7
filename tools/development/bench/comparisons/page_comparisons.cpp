#include <array>

#include "tools/development/bench/comparisons/catalogue.h"
#include "tools/development/bench/failure.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/sites.h"

namespace khazana::tools::bench {
namespace {

constexpr std::size_t kWriters = 3;

using Write = void (*)(const Client&, const Path&, std::uint64_t offset, const std::string& bytes);

void write_at_once(const Client& client, const Path& path, std::uint64_t offset, const std::string& bytes) {
  must(client.write(path, offset, bytes));
}

void write_in_session(const Client& client, const Path& path, std::uint64_t offset, const std::string& bytes) {
  Session session = must(client.open_region(path, offset, bytes.size(), Mode::write));
  must(session.write(offset, bytes));
  must(session.close());
}

/// `clients` has one for the home, and then one for each writer. Each writer has bytes of its own in the first page.
Trial shared_page(Size size, const std::vector<Client>& clients, Write write, const std::string& master) {
  const Path path = "/page-" + master;
  must(clients[0].alloc_region(path, {.attributes = {{"policy", "strict"}, {"master", master}}}));
  for (std::size_t writer = 0; writer < kWriters; ++writer) {
    write(clients[1 + writer], path, writer * kValueBytes, payload(writer));
  }
  return [=, &clients, seeds = std::array<std::size_t, kWriters>{0, 1, 2}]() mutable {
    Run run = time_calls(size, kWriters, [&](std::size_t writer) {
      write(clients[1 + writer], path, writer * kValueBytes, payload(seeds.at(writer) += kWriters));
    });
    verify(path.text(), must(clients[0].read(path)).bytes, payload(seeds[0]) + payload(seeds[1]) + payload(seeds[2]));
    return run;
  };
}

auto against_single_master(Write write) {
  return [write](Size size) {
    const Sites sites(1 + kWriters);
    std::vector<Client> clients;
    clients.reserve(1 + kWriters);
    for (std::size_t site = 0; site <= kWriters; ++site) {
      clients.push_back(sites.connect(site));
    }
    return interleave(usual_pairs(size), shared_page(size, clients, write, "multi"),
                      shared_page(size, clients, write, "single"));
  };
}

}  // namespace

std::vector<Comparison> page_comparisons() {
  return {{.name = "shared-page",
           .work = "one-shot strict writes to one page, from 3 sites 80 ms from its home",
           .peer = "master=single",
           .target = 0.8,
           .measure = against_single_master(write_at_once)},
          {.name = "shared-page-sessions",
           .work = "the writes of shared-page, each as open, write and close",
           .peer = "master=single",
           .target = 0.8,
           .measure = against_single_master(write_in_session)}};
}

}  // namespace khazana::tools::bench
