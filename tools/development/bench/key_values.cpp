#include "tools/development/bench/key_values.h"

#include <algorithm>
#include <numeric>
#include <vector>

#include "tools/development/bench/load.h"

namespace khazana::tools::bench {
namespace {

/// A prime, so that stepping by it visits every key, and not in the order in which they sort.
constexpr std::size_t kStride = 7919;
constexpr std::size_t kRecentKeys = 16;

std::string key_name(std::size_t key) { return "key" + std::to_string(key); }

void put_key(KeyValues& store, std::size_t key, std::size_t seed) { store.put(key_name(key), payload(seed)); }

void check_key(KeyValues& store, std::size_t key, std::size_t seed) {
  const std::string name = key_name(key);
  verify(name, store.get(name), payload(seed));
}

void fill(KeyValues& store, std::size_t keys) {
  for (std::size_t key = 0; key < keys; ++key) {
    put_key(store, key, key);
  }
}

/// A client that goes on from one run to the next.
struct Visitor {
  std::shared_ptr<KeyValues> store;
  std::size_t calls = 0;
};

std::vector<Visitor> visitors(const Connect& connect, std::size_t count) {
  std::vector<Visitor> all(count);
  std::ranges::generate(all, [&] { return Visitor{connect()}; });
  return all;
}

void check_range(KeyValues& store, std::size_t first, std::size_t end) {
  for (std::size_t key = first; key < end; ++key) {
    check_key(store, key, key);
  }
}

}  // namespace

Trial overwrites(Size size, const Connect& connect, std::size_t clients, std::size_t keys) {
  fill(*connect(), keys);
  std::vector<std::size_t> seeds(keys);
  std::iota(seeds.begin(), seeds.end(), 0);
  return [=, writers = visitors(connect, clients)]() mutable {
    Run run = time_calls(size, clients, [&](std::size_t client) {
      Visitor& writer = writers[client];
      const std::size_t key = client + clients * (writer.calls++ * kStride % (keys / clients));
      put_key(*writer.store, key, seeds[key] += keys);
    });
    for (std::size_t key = 0; key < keys; ++key) {
      check_key(*writers[0].store, key, seeds[key]);
    }
    return run;
  };
}

Trial cached_reads(Size size, const Connect& home, const Connect& connect, std::size_t clients, std::size_t keys) {
  fill(*home(), keys);
  std::vector<Visitor> readers = visitors(connect, clients);
  check_range(*readers[0].store, 0, keys);
  return [=]() mutable {
    return time_calls(size, clients, [&](std::size_t client) {
      Visitor& reader = readers[client];
      const std::size_t key = (client + reader.calls++ * kStride) % keys;
      check_key(*reader.store, key, key);
    });
  };
}

Trial additions(Size size, const Connect& connect) {
  return [size, adder = Visitor{connect()}]() mutable {
    const std::size_t first = adder.calls;
    Run run = time_calls(size, 1, [&](std::size_t) {
      const std::size_t key = adder.calls++;
      put_key(*adder.store, key, key);
    });
    check_range(*adder.store, first, adder.calls);
    return run;
  };
}

Trial even_mix(Size size, const Connect& home, const Connect& connect) {
  fill(*home(), kRecentKeys);
  check_range(*connect(), 0, kRecentKeys);
  return [size, home, user = Visitor{connect()}, keys = kRecentKeys]() mutable {
    const std::size_t first = keys;
    Run run = time_calls(size, 1, [&](std::size_t) {
      if (user.calls++ % 2 == 0) {
        put_key(*user.store, keys, keys);
        ++keys;
      } else {
        const std::size_t key = keys - 1 - user.calls / 2 * kStride % kRecentKeys;
        check_key(*user.store, key, key);
      }
    });
    check_range(*home(), first, keys);
    return run;
  };
}

}  // namespace khazana::tools::bench
