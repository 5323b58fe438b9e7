#include <fmt/format.h>

#include <array>
#include <map>

#include "tests/sim/experiments/testbed.h"

namespace khazana::sim::experiments {
namespace {

struct PartitionOption {
  std::string_view label;
  std::string_view attributes;
};

constexpr std::array<PartitionOption, 3> kPartitionOptions{
    {{"1 lww", "policy=lww"},
     {"2 strict, read-only", "policy=strict partition=read-only"},
     {"3 strict, refuse", "policy=strict partition=refuse"}}};

/// The percentage of calls that succeed, by the ten seconds in which they began.
using Timeline = std::map<std::int64_t, Mean>;

/// Reads and writes on the far side, and then on the home's.
using Timelines = std::array<Timeline, 4>;

void inflict_outages(Testbed& bed) {
  Host& home = bed.hosts.front();
  bed.world.after(30s, [&] { bed.split(); });
  bed.world.after(80s, [&] { bed.network.mend_all(); });
  bed.world.after(120s, [&] { home.crash(true); });
  bed.world.after(170s, [&] { home.start(); });
}

Timelines run_partitions(const Inputs& inputs, const PartitionOption& option) {
  Timelines timelines;
  const std::size_t crowd = inputs.quick ? 3 : 80;
  Testbed bed(inputs, placement_for(crowd, inputs));
  const std::vector<Client*> clients = bed.add_clients(crowd, bed.hosts.size());
  // Eight clients, from both sides, share each file.
  const auto path_of = [&](std::size_t client) { return fmt::format("/f{}", client % ((crowd + 7) / 8)); };
  for (std::size_t i = 0; i < crowd; ++i) {
    bed.ask(*clients.front(), writing(path_of(i), numbered(0, 1024), option.attributes));
  }
  for (std::size_t i = 0; i < crowd; ++i) {
    bed.call(*clients[i], reading(path_of(i)));
  }
  bed.finish();

  const Time start = bed.world.now();
  const Time end = start + 210s;
  inflict_outages(bed);
  const auto try_call = [&](Client& client, bool write, Request::Body request) {
    Mean& share = timelines[(bed.is_on_home_side(client) ? 2 : 0) + (write ? 1 : 0)][(bed.world.now() - start) / 10s];
    bed.attempt(client, std::move(request),
                [&share](const Result<Reply::Body>& answer, Duration /*took*/) { share.add(answer ? 100 : 0); });
  };
  std::uint64_t writes = 0;
  for (std::size_t i = 0; i < crowd; ++i) {
    // The home's own clients are left out: they have no server while it is down.
    if (clients[i]->machine != 0) {
      clients[i]->timeout = 3s;
      bed.repeat(1s, 3s, end, [&, i] { try_call(*clients[i], false, reading(path_of(i))); });
      bed.repeat(5s, 10s, end, [&, i] { try_call(*clients[i], true, writing(path_of(i), numbered(++writes, 1024))); });
    }
  }
  bed.run_to(end + 10s);

  for (std::size_t i = 0; i < crowd; ++i) {
    verify(std::get<reply::Data>(bed.ask(*clients[i], reading(path_of(i)))).bytes ==
               std::get<reply::Data>(bed.ask(*clients.front(), reading(path_of(i)))).bytes,
           "all copies are equal after healing");
  }
  return timelines;
}

}  // namespace

Figures partitions(const Inputs& inputs) {
  Figures figures;
  for (const char* calls :
       {"Reads on the far side", "Writes on the far side", "Reads on the home's side", "Writes on the home's side"}) {
    figures.push_back({.title = fmt::format("{} that succeed, %", calls),
                       .x_label = "seconds (split from 30 to 80, home down from 120 to 170)",
                       .log_x = false});
  }
  for (const PartitionOption& option : kPartitionOptions) {
    const Timelines timelines = run_partitions(inputs, option);
    for (std::size_t i = 0; i < figures.size(); ++i) {
      for (const auto& [tens, share] : timelines[i]) {
        figures[i].add(option.label, tens * 10 + 5, share.value());
      }
    }
  }
  return figures;
}

}  // namespace khazana::sim::experiments
