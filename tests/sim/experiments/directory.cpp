#include <fmt/format.h>

#include <array>
#include <map>

#include "tests/sim/experiments/testbed.h"

namespace khazana::sim::experiments {
namespace {

/// As in a kdir database that has split no bucket.
constexpr std::uint64_t kBuckets = 256;
constexpr std::uint64_t kBucketBytes = 16 << 10;
constexpr std::uint64_t kUsedBucketBytes = 2 << 10;
/// The entries that a LAN favours lie in so many.
constexpr std::size_t kFavouriteBuckets = 4;

struct DirectoryMix {
  std::string_view label;
  std::uint64_t percent_changes;
  std::uint64_t percent_local;
  std::string_view write;
};

constexpr std::array<DirectoryMix, 4> kDirectoryMixes{{{"mostly adds", 90, 0, "through"},
                                                       {"mostly lookups", 5, 0, "through"},
                                                       {"even, with locality", 75, 95, "through"},
                                                       {"the same, write=back", 75, 95, "back"}}};

/// Makes the calls that kdir does. A bucket holds no entries, but a count of its changes.
class DirectoryRun {
 public:
  DirectoryRun(const Inputs& inputs, std::size_t crowd, const DirectoryMix& mix)
      : bed_(inputs, placement_for(std::min<std::size_t>(crowd, 10), inputs)), mix_(mix) {
    const std::vector<Client*> clients = bed_.add_clients(crowd, bed_.hosts.size());
    request::Put table = writing("/people", "", fmt::format("policy=strict page-size=16KiB write={}", mix.write));
    table.edits = {{.kind = EditKind::resize, .offset = kBuckets * kBucketBytes}};
    for (std::uint64_t bucket = 0; bucket < kBuckets; ++bucket) {
      table.edits.push_back({.offset = bucket * kBucketBytes, .length = kUsedBucketBytes});
      table.data += numbered(0, kUsedBucketBytes);
    }
    target_.start = std::get<reply::Written>(bed_.ask(*clients.front(), table)).kid;
    for (std::size_t i = 0; i < bed_.hosts.size() * kFavouriteBuckets; ++i) {
      favourites_.push_back(bed_.world.random().below(kBuckets));
    }

    const double before = bed_.wan_bytes();
    const Time end = bed_.world.now() + kMeanPause * (inputs.quick ? 40 : 250);
    for (Client* client : clients) {
      bed_.repeat(kMeanPause / 2, kMeanPause * 3 / 2, end, [this, client] { operate(*client); });
    }
    bed_.finish(end);
    wan_bytes_per_operation = (bed_.wan_bytes() - before) / operations_;

    std::uint64_t counted = 0;
    for (std::uint64_t bucket = 0; bucket < kBuckets; ++bucket) {
      counted += number_in(std::get<reply::Data>(bed_.ask(*clients.front(), lookup_in(bucket))).bytes);
    }
    verify(counted == changes_, "the buckets count every change once");
  }

  Mean response;
  double wan_bytes_per_operation = 0;

 private:
  static constexpr Duration kMeanPause = 13s;

  [[nodiscard]] request::Get lookup_in(std::uint64_t bucket) const {
    return {target_, bucket * kBucketBytes, kBucketBytes};
  }

  void operate(Client& client) {
    Random& random = bed_.world.random();
    const std::uint64_t bucket = random.percent(mix_.percent_local)
                                     ? favourites_[client.machine * kFavouriteBuckets + random.below(kFavouriteBuckets)]
                                     : random.below(kBuckets);
    ++operations_;
    if (random.percent(mix_.percent_changes)) {
      change(client, bucket * kBucketBytes, bed_.world.now());
    } else {
      bed_.time(client, lookup_in(bucket), response);
    }
  }

  /// A session that had to give up its lock may not be applied, and then starts again.
  void change(Client& client, std::uint64_t offset, Time began) {
    const auto on_closed = [=, this, &client](const Result<Reply::Body>& answer, Duration /*took*/) {
      if (!answer && answer.error().code == ErrorCode::unavailable && bed_.world.now() < began + client.timeout) {
        return change(client, offset, began);
      }
      value_of(answer);
      ++changes_;
      response.add(in_ms(bed_.world.now() - began));
    };
    const request::Open open{target_, OpenMode::write, {offset, offset + kBucketBytes}, {}, kBucketBytes};
    bed_.call(client, open, [=, this, &client](const Reply::Body& answer, Duration /*took*/) {
      const auto& opened = std::get<reply::Opened>(answer);
      const Bytes bucket = numbered(number_in(opened.data.bytes) + 1, kUsedBucketBytes);
      bed_.call(client, request::Stage{opened.session, {{.offset = offset, .length = bucket.size()}}, bucket});
      bed_.attempt(client, request::Close{opened.session, target_}, on_closed);
    });
  }

  Testbed bed_;
  const DirectoryMix& mix_;
  Target target_;
  std::vector<std::uint64_t> favourites_;
  std::uint64_t operations_ = 0;
  std::uint64_t changes_ = 0;
};

}  // namespace

Figures directory(const Inputs& inputs) {
  Figure response{.title = "Mean response, ms", .x_label = "clients"};
  Figure traffic{.title = "WAN traffic for each operation, kB", .x_label = "clients"};
  for (const std::size_t crowd : inputs.quick ? std::vector<std::size_t>{6} : std::vector<std::size_t>{2, 8, 32, 128}) {
    for (const DirectoryMix& mix : kDirectoryMixes) {
      const DirectoryRun run(inputs, crowd, mix);
      response.add(mix.label, crowd, run.response.value());
      traffic.add(mix.label, crowd, run.wan_bytes_per_operation / 1000);
    }
  }
  return {response, traffic};
}

}  // namespace khazana::sim::experiments
