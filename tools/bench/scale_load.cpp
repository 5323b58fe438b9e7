// The load for tools/bench/scale, on the server at $KHAZANA_SERVER.
//   scale_load write N   makes N small files, a thousand to a directory
//   scale_load read N    reads them, and so makes copies at a server that is not their home
//   scale_load idle N    connects N clients, prints a line, and waits for the end of stdin

#include <fmt/core.h>
#include <sys/resource.h>

#include <string>
#include <vector>

#include "khazana/client.h"
#include "tools/cli/console.h"
#include "tools/cli/descriptor.h"
#include "tools/cli/program.h"
#include "tools/kctl/in_flight.h"

namespace khazana::tools::bench {
namespace {

constexpr std::size_t kCallsInFlight = 64;
constexpr std::size_t kFileBytes = 100;

/// Calls `start(client, path, done)` for each file.
template <class T, class Start>
Status for_each_file(std::uint64_t count, const Start& start) {
  return Client::connect().and_then([&](const Client& client) {
    kctl::InFlight<T> calls(kCallsInFlight);
    Status status;
    for (std::uint64_t i = 0; status && i < count; ++i) {
      const std::string path = fmt::format("/scale/{}/{}", i / 1000, i % 1000);
      status = calls.add([&](Callback<T> done) { start(client.async(), path, std::move(done)); }, status_of<T>);
    }
    return status.and_then([&] { return calls.finish(); });
  });
}

Status write_files(std::uint64_t count) {
  return for_each_file<Written>(count, [](const AsyncClient& client, const Path& path, Callback<Written> done) {
    client.update(path, Edits().replace("", std::string(kFileBytes, 'x')), {.create = Creation{}}, std::move(done));
  });
}

Status read_files(std::uint64_t count) {
  return for_each_file<Data>(count, [](const AsyncClient& client, const Path& path, Callback<Data> done) {
    client.read(path, 0, kFileBytes, std::move(done));
  });
}

Status hold_clients(std::uint64_t count) {
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
  std::vector<Client> clients;
  Status status;
  while (status && clients.size() < count) {
    status = Client::connect().and_then(
        [&](Client client) { return status_of(clients.emplace_back(std::move(client)).stat("/")); });
  }
  return status.and_then([] { return print("connected\n"); })
      .and_then([] { return Descriptor::open_input(""); })
      .and_then([](const Descriptor& input) { return status_of(input.read(1)); });
}

Status run(const std::vector<std::string>& words) {
  const auto load = words.size() != 2     ? nullptr
                    : words[0] == "write" ? write_files
                    : words[0] == "read"  ? read_files
                    : words[0] == "idle"  ? hold_clients
                                          : nullptr;
  return load != nullptr ? parse_size(words[1]).and_then(load)
                         : fail(ErrorCode::invalid, "usage: scale_load write|read|idle N");
}

}  // namespace
}  // namespace khazana::tools::bench

int main(int count, char** words) { return khazana::tools::run_main(count, words, khazana::tools::bench::run); }
