#include "tools/development/bench/growth_work.h"

#include <fmt/core.h>

#include "tools/development/bench/failure.h"
#include "tools/development/bench/load.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/in_flight.h"

namespace khazana::tools::bench {

void write_in_flight(std::uint64_t count, const std::function<void(std::uint64_t, Callback<Written>)>& start,
                     std::size_t at_once) {
  InFlight<Written> calls(at_once);
  for (std::uint64_t i = 0; i < count; ++i) {
    must(calls.add([&](Callback<Written> done) { start(i, std::move(done)); },
                   [](const Result<Written>& written) { return status_of(written); }));
  }
  must(calls.finish());
}

void read_in_flight(const Client& client, std::uint64_t first, std::uint64_t count,
                    const std::function<std::string(std::uint64_t)>& path) {
  InFlight<Data> calls(kGrowthCallsInFlight);
  for (std::uint64_t i = 0; i < count; ++i) {
    must(calls.add([&](Callback<Data> done) { client.async().read(path(i), 0, kValueBytes, std::move(done)); },
                   [&, i](const Result<Data>& read) {
                     return read.map([&](const Data& data) { verify(path(i), data.bytes, payload(first + i)); });
                   }));
  }
  must(calls.finish());
}

std::string NumberedFiles::path(std::uint64_t index) const {
  return fmt::format("/files/{}/{}", (first + index) / kFilesInADirectory, (first + index) % kFilesInADirectory);
}

void NumberedFiles::write(const Client& client, const Creation& creation) const {
  write_in_flight(count, [&](std::uint64_t index, Callback<Written> done) {
    client.async().update(path(index), Edits().replace("", payload(first + index)), {.create = creation},
                          std::move(done));
  });
}

void NumberedFiles::read(const Client& client) const {
  read_in_flight(client, first, count, [this](std::uint64_t index) { return path(index); });
}

void read_last_records(const Client& client, std::uint64_t count, std::uint64_t all) {
  FollowOptions options{.last = count};
  std::uint64_t next = all - count;
  for (bool more = true; more;) {
    const Records batch = must(client.read_records("/log", options));
    for (const Record& record : batch.records) {
      verify("a record", record.bytes, payload(next++));
    }
    options.after = batch.next;
    more = batch.more;
  }
  verify("the number of records", std::to_string(next), std::to_string(all));
}

}  // namespace khazana::tools::bench
