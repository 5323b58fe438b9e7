#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

namespace khazana::core {

/// Counts the batches sealed since the store was opened, from 1.
using BatchNumber = std::uint64_t;

/// An ordered map of bytes, written in atomic batches. Belongs to the core's thread, and never makes it wait for a
/// write. Reads see every write so far, sealed or not. A crash keeps the batches up to some point, each whole, and
/// at least those that were reported to Server::on_durable.
class Store {
 public:
  static constexpr std::size_t kMaxKeyBytes = 480;

  /// The views last for the call. It must not use the store. It returns whether to go on.
  using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

  Store() = default;
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  virtual ~Store() = default;

  /// Visits `key`, and returns whether it was there.
  virtual bool get(std::string_view key, const Visitor& visit) = 0;
  /// Visits the keys from `begin` up to, but not including, `end`, in byte order.
  virtual void scan(std::string_view begin, std::string_view end, const Visitor& visit) = 0;

  virtual void put(std::string key, std::string value) = 0;
  virtual void erase(std::string key) = 0;
  /// Ends the batch, which must not be empty, and starts making it durable.
  virtual BatchNumber seal() = 0;

  /// Whether `bytes` more of users' data would fit, beside all that is not yet written, and still leave the reserve
  /// that starting, removing and collecting need.
  [[nodiscard]] virtual bool has_room(std::uint64_t bytes) = 0;
};

}  // namespace khazana::core
