// Compares lookups among a million entries with lookups among ten thousand, on the server at $KHAZANA_SERVER.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <random>
#include <string>
#include <vector>

#include "tools/apps/directory/import.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/program.h"

namespace khazana::tools::directory {
namespace {

using Clock = std::chrono::steady_clock;

constexpr unsigned kRounds = 100;
constexpr unsigned kLookupsPerRound = 200;
constexpr double kTargetRatio = 2;

struct Subject {
  std::uint64_t entries = 0;
  Kid kid;
  Clock::duration kept_open{};
  Clock::duration opened_each_time{};
};

Entry person(std::uint64_t number) {
  const std::string uid = fmt::format("user{:07}", number);
  return {"uid=" + uid + ",ou=People,dc=example,dc=com",
          {{"objectClass", "inetOrgPerson"}, {"uid", uid}, {"cn", "Person " + uid}, {"mail", uid + "@example.com"}}};
}

Status fill(const Client& client, Subject& subject) {
  const auto start = Clock::now();
  const auto region = client.alloc_region({.attributes = {{"page-size", format_size(kPageBytes)}}});
  if (!region) {
    return fail(region.error());
  }
  subject.kid = region->kid;
  Import entries;
  Status status;
  for (std::uint64_t number = 0; status && number < subject.entries; ++number) {
    status = entries.add(person(number), number);
  }
  return status.and_then([&] { return Database::open(client, subject.kid); })
      .and_then([&](Database database) { return entries.store(database, IfDifferent::refuse); })
      .and_then([&](const ImportCounts& counts) {
        const std::chrono::duration<double> took = Clock::now() - start;
        return print(fmt::format("imported {} entries in {:.1f} s\n", counts.added, took.count()));
      });
}

Status time_round(const Client& client, Subject& subject, Database& kept, std::mt19937_64& chance) {
  for (unsigned i = 0; i < 2 * kLookupsPerRound; ++i) {
    const Entry wanted = person(chance() % subject.entries);
    const auto look_up = [&](auto&& database) { return database.lookup(wanted.dn); };
    const bool afresh = i >= kLookupsPerRound;
    const auto start = Clock::now();
    const Result<Entry> found = afresh ? Database::open(client, subject.kid).and_then(look_up) : look_up(kept);
    (afresh ? subject.opened_each_time : subject.kept_open) += Clock::now() - start;
    if (!found || *found != wanted) {
      return fail(found ? Error{ErrorCode::failed, "a lookup gave the wrong entry"} : found.error());
    }
  }
  return {};
}

Status report(const char* how, Clock::duration few, Clock::duration many) {
  const auto mean_us = [](Clock::duration total) {
    return std::chrono::duration<double, std::micro>(total).count() / (kRounds * kLookupsPerRound);
  };
  const double ratio = mean_us(many) / mean_us(few);
  return print(fmt::format("{}: {:.0f} us among 10,000, {:.0f} us among 1,000,000, ratio {:.2f} (target: {})\n", how,
                           mean_us(few), mean_us(many), ratio, kTargetRatio));
}

Status compare(const Client& client, Subject& few, Subject& many) {
  Status status = fill(client, few).and_then([&] { return fill(client, many); });
  auto small = status.and_then([&] { return Database::open(client, few.kid); });
  auto large = status.and_then([&] { return Database::open(client, many.kid); });
  status = status_of(small ? large : small);
  std::mt19937_64 chance;
  // They take turns, so that other load on the machine falls on both.
  for (unsigned round = 0; status && round < kRounds; ++round) {
    status = time_round(client, few, *small, chance).and_then([&] { return time_round(client, many, *large, chance); });
  }
  return status.and_then([&] { return report("lookup", few.kept_open, many.kept_open); }).and_then([&] {
    return report("open and lookup", few.opened_each_time, many.opened_each_time);
  });
}

Status run_benchmark(const std::vector<std::string>& words) {
  if (!words.empty()) {
    return fail(ErrorCode::invalid, "it takes no arguments; set KHAZANA_SERVER to choose the server");
  }
  return Client::connect().and_then([](const Client& client) {
    std::array subjects{Subject{.entries = 10'000}, Subject{.entries = 1'000'000}};
    Status status = compare(client, subjects[0], subjects[1]);
    for (const Subject& subject : subjects) {
      const Status freed = subject.kid.empty() ? Status{} : client.free_region(subject.kid);
      status = status ? freed : status;
    }
    return status;
  });
}

}  // namespace
}  // namespace khazana::tools::directory

int main(int count, char** words) {
  return khazana::tools::run_main(count, words, khazana::tools::directory::run_benchmark);
}
