#include <fmt/format.h>

#include "tests/sim/experiments/testbed.h"

namespace khazana::sim::experiments {
namespace {

struct PushPullResult {
  Mean reads;
  double wan_bytes_per_second = 0;
};

PushPullResult run_push_pull(const Inputs& inputs, std::size_t crowd, bool push, bool often) {
  constexpr std::size_t kFileBytes = 4096;
  PushPullResult result;
  Testbed bed(inputs, placement_for(crowd, inputs));
  Client& writer = bed.add_client(bed.hosts.front());
  bed.ask(writer, writing("/file", Bytes(kFileBytes, 'x'),
                          fmt::format("policy=lww master=single refresh={}", push ? "eager" : "lazy")));
  const std::vector<Client*> readers = bed.add_clients(crowd, bed.hosts.size());
  for (Client* reader : readers) {
    bed.call(*reader, reading("/file"));
  }
  bed.finish(bed.world.now() + 20s);

  const Duration length = inputs.quick ? 45s : crowd > 32 ? 90s : 600s;
  const Time end = bed.world.now() + length;
  const double before = bed.wan_bytes();
  // The same in every run, so that push and pull carry the same writes.
  Random pauses(inputs.seed);
  for (Duration at = 0s; at < length; at += pauses.between(5s, 10s)) {
    bed.world.after(at, [&] { bed.call(writer, writing("/file", Bytes(kFileBytes, 'x'))); });
  }
  for (Client* reader : readers) {
    bed.repeat(often ? 1s : 30s, often ? 1s : 60s, end,
               [&, reader] { bed.time(*reader, reading("/file"), result.reads); });
  }
  bed.finish(end);
  result.wan_bytes_per_second = (bed.wan_bytes() - before) / in_seconds(length);
  return result;
}

}  // namespace

Figures push_pull(const Inputs& inputs) {
  Figure traffic{.title = "WAN traffic, kB/s", .x_label = "clients", .log_y = true};
  Figure reads{.title = "Mean read, ms", .x_label = "clients", .log_y = true};
  for (const std::size_t crowd : inputs.quick ? std::vector<std::size_t>{3, 24} : inputs.crowds()) {
    for (const bool often : {false, true}) {
      for (const bool push : {false, true}) {
        const PushPullResult result = run_push_pull(inputs, crowd, push, often);
        const std::string label = fmt::format("read {}, {}", often ? "often" : "rarely", push ? "push" : "pull");
        traffic.add(label, crowd, result.wan_bytes_per_second / 1000);
        reads.add(label, crowd, result.reads.value());
      }
    }
  }
  return {traffic, reads};
}

}  // namespace khazana::sim::experiments
