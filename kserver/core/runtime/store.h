#pragma once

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
inline constexpr unsigned kDiskFormat = 2;

/// Stored data is not what was written. The message says where.
class Damage : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct DiskSpace {
  std::uint64_t data_bytes = 0;      ///< What the store's contents take.
  std::uint64_t room_bytes = 0;      ///< How much more of users' data would fit.
  std::uint64_t capacity_bytes = 0;  ///< Of the whole disk.
};

/// Counts the batches sealed since the store was opened, from 1.
using BatchNumber = std::uint64_t;

/// An ordered map of bytes, written in atomic batches. Belongs to the core's thread, and never makes it wait for a
/// write. Reads see every write so far, sealed or not. A crash keeps the batches up to some point, each whole, and
/// at least those that were reported to Server::on_durable. A read throws Damage rather than miss a key that was
/// written, or show one that was not. Values have checksums of their own, which the store need not verify.
class Store {
 public:
  static constexpr std::size_t kMaxKeyBytes = 480;

  /// The views last for the call. It must not use the store. It returns whether to go on.
  using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

  /// The map as it was at one moment. It must not outlive its store.
  class Snapshot {
   public:
    Snapshot() = default;
    Snapshot(const Snapshot&) = delete;
    Snapshot& operator=(const Snapshot&) = delete;
    virtual ~Snapshot() = default;

    /// Visits the keys from `begin` on, in byte order. Returns false, and visits none, if the store has given it
    /// up because writes needed its room.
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

  /// Whether `bytes` more of users' data would fit, beside all that is not yet written, and still leave the reserve
  /// that starting, removing and collecting need.
  [[nodiscard]] virtual bool has_room(std::uint64_t bytes) = 0;
  [[nodiscard]] virtual DiskSpace space() = 0;
  /// What it knows to be wrong with its files, a line each, for an operator.
  [[nodiscard]] virtual std::vector<std::string> known_damage() = 0;

  /// Holds every batch that has been sealed, and nothing later. Writes go on meanwhile.
  [[nodiscard]] virtual std::unique_ptr<Snapshot> take_snapshot() = 0;
};

}  // namespace khazana::core
