#pragma once

/// The core's interface to storage: an ordered map of bytes that is written in atomic batches. The real server and the
/// simulator each implement it.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace khazana::core {

/// The version of the keys and records that this server writes, in its folder and in a backup.
inline constexpr unsigned kDiskFormat = 3;

/// Thrown when stored data is not what was written. The message says where.
class Damage : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct DiskSpace {
  std::uint64_t data_bytes = 0;      ///< What the store's contents take.
  std::uint64_t room_bytes = 0;      ///< How much more of users' data would fit.
  std::uint64_t capacity_bytes = 0;  ///< The size of the whole disk.
};

/// Counts the batches sealed since the store was opened, from 1.
using BatchNumber = std::uint64_t;

/// Belongs to the core's thread, and never makes that thread wait for a write.
///
/// - Reads see every write so far, whether or not it has been sealed.
/// - A crash keeps a prefix of the batches, each of them whole. That prefix includes every batch that was reported to
///   Server::on_durable.
/// - A read throws Damage rather than miss a key that was written, or return one that was not. Values carry their own
///   checksums, which the store need not verify.
class Store {
 public:
  static constexpr std::size_t kMaxKeyBytes = 480;

  /// Returns whether to continue. The key and value are valid only during the call, which must not use the store.
  using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

  /// The map as it was at one moment. A snapshot must not outlive its store.
  class Snapshot {
   public:
    Snapshot() = default;
    Snapshot(const Snapshot&) = delete;
    Snapshot& operator=(const Snapshot&) = delete;
    virtual ~Snapshot() = default;

    /// Visits the keys from `begin` on, in byte order. Returns false, and visits nothing, if the store has released the
    /// snapshot because writes needed its disk space.
    [[nodiscard]] virtual bool scan(std::string_view begin, const Visitor& visit) = 0;
  };

  Store() = default;
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  virtual ~Store() = default;

  /// Visits `key`, and returns whether it was there.
  virtual bool get(std::string_view key, const Visitor& visit) = 0;
  /// Visits the keys from `begin` up to, but not including, `end`, in byte order.
  virtual void scan(std::string_view begin, std::string_view end, const Visitor& visit) = 0;

  virtual void put(std::string_view key, std::string value) = 0;
  virtual void erase(std::string_view key) = 0;
  /// Ends the batch, which must not be empty, and starts making it durable.
  virtual BatchNumber seal() = 0;

  /// Whether `bytes` more of users' data would fit, allowing for the writes in progress and for the space that is kept
  /// free for starting, removing and garbage collection.
  [[nodiscard]] virtual bool has_room(std::uint64_t bytes) = 0;
  [[nodiscard]] virtual DiskSpace space() = 0;
  /// The known problems with the store's files, one line each, for an operator.
  [[nodiscard]] virtual std::vector<std::string> known_damage() = 0;

  /// The snapshot holds every sealed batch and nothing later. Writes may continue while it exists.
  [[nodiscard]] virtual std::unique_ptr<Snapshot> take_snapshot() = 0;
};

}  // namespace khazana::core
