#include "tools/development/bench/comparisons/catalogue.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/systems/streams.h"

namespace khazana::tools::bench {
namespace {

constexpr std::size_t kFollowers = 8;

Runs appends_against_nats(Size size) {
  std::vector<std::string> records(by_size(size, 20'000, 2'000));
  for (std::size_t i = 0; i < records.size(); ++i) {
    records[i] = payload(i);
  }
  return interleave(
      usual_pairs(size), [&] { return stream_through_khazana(records, kFollowers); },
      [&] { return stream_through_nats(records, kFollowers); });
}

}  // namespace

std::vector<Comparison> append_comparisons() {
  return {{.name = "append",
           .work = "pipelined 256 B appends, 8 followers",
           .peer = "NATS JetStream",
           .program = "nats-server",
           .unit = "records/s",
           .note = "Not the same durability: NATS acknowledges before it syncs, and Khazana after.",
           .measure = appends_against_nats}};
}

}  // namespace khazana::tools::bench
