#pragma once

/// Key-value workloads, written against one interface so that both sides of a comparison run the same code.

#include <functional>
#include <memory>
#include <string>

#include "tools/development/bench/comparison.h"

namespace khazana::tools::bench {

/// One blocking connection. Failures are thrown.
class KeyValues {
 public:
  KeyValues() = default;
  KeyValues(const KeyValues&) = delete;
  KeyValues& operator=(const KeyValues&) = delete;
  virtual ~KeyValues() = default;

  /// Returns once it is on disk. A directory takes only new keys.
  virtual void put(const std::string& key, const std::string& value) = 0;
  /// Linearizable.
  [[nodiscard]] virtual std::string get(const std::string& key) = 0;
};

using Connect = std::function<std::unique_ptr<KeyValues>()>;

/// Each of these prepares the store, and returns the trial to be timed.

/// The clients overwrite `keys` values, each its own share. All are read back after each run.
[[nodiscard]] Trial overwrites(Size size, const Connect& connect, std::size_t clients, std::size_t keys);
/// The clients read `keys` values that were written through `home`, and have been read once through `connect`.
[[nodiscard]] Trial cached_reads(Size size, const Connect& home, const Connect& connect, std::size_t clients,
                                 std::size_t keys);
/// One client adds new keys, which are read back after each run.
[[nodiscard]] Trial additions(Size size, const Connect& connect);
/// One client adds a new key and reads one of the latest 16, by turns. The keys are read back through `home`.
[[nodiscard]] Trial even_mix(Size size, const Connect& home, const Connect& connect);

}  // namespace khazana::tools::bench
