#pragma once

/// The blocking client, which is the library's main entry point. It includes the library's other basic headers.

#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "khazana/async_client.h"
#include "khazana/limits.h"
#include "khazana/session.h"

namespace khazana {

/// A connection to one server, with calls that block. Any number of threads may share it, and their calls overlap.
/// It must not be used from a callback of an AsyncClient. There, every call fails as `invalid`.
///
/// It reconnects by itself and sends unanswered calls again, and no call is applied twice. A write that fails as
/// `unknown` may or may not have been applied. A write that fails in any other way was not applied.
class Client {
 public:
  /// Fails only for bad options, since the first call makes the connection. If the server has never been reached and
  /// refuses the connection, that call fails at once. Once it has been reached, calls wait for it until their timeout.
  [[nodiscard]] static Result<Client> connect(const ClientOptions& options = {});
  explicit Client(AsyncClient async) : async_(std::move(async)) {}

  /// The pipelined calls, on the same connection.
  [[nodiscard]] const AsyncClient& async() const { return async_; }

  /// Makes an empty region whose home is this server, and any missing directories. `conflict` if it exists.
  [[nodiscard]] Result<Stat> alloc_region(const Path& path, const Creation& creation = {}) const;
  /// The same, but the region has no name: only its KID reaches it.
  [[nodiscard]] Result<Stat> alloc_region(const Creation& creation = {}) const;
  /// Removes a region with all its copies, as `remove` does with Removal::with_objects.
  [[nodiscard]] Status free_region(const Path& path) const;
  /// Makes a directory and any missing ones above it, or in a bundle a folder. `conflict` if it exists.
  [[nodiscard]] Result<Stat> mkdir(const Path& path) const;
  /// Renames a region, or an object or folder within its bundle. `to` is the whole new name; a file there is replaced.
  [[nodiscard]] Status move(const Path& from, const Path& to) const;
  /// Removes a region, or an object or folder of a bundle.
  [[nodiscard]] Status remove(const Path& path, Removal removal = Removal::if_empty) const;
  [[nodiscard]] Result<Stat> stat(const Path& path) const;
  /// One snapshot of a directory, bundle or folder. A path that holds no names gives its `stat` and no entries.
  [[nodiscard]] Result<Listing> list(const Path& path, Depth depth = Depth::children) const;

  /// Each returns all the attributes that are in force afterwards, including defaults. The `copy` calls are about this
  /// server's copy, which is created if there is none.
  [[nodiscard]] Result<Attributes> get_attr(const Path& path) const;
  [[nodiscard]] Result<Attributes> set_attr(const Path& path, const Attributes& changes) const;
  [[nodiscard]] Result<Attributes> get_copy_attr(const Path& path) const;
  [[nodiscard]] Result<Attributes> set_copy_attr(const Path& path, const Attributes& changes) const;

  /// Starts a session on `size` bytes at `offset`, or on everything from `offset` if `size` is 0. Under `strict`, a
  /// write session locks that range until it is closed.
  [[nodiscard]] Result<Session> open_region(const Path& path, std::uint64_t offset, std::uint64_t size, Mode mode,
                                            const OpenOptions& options = {}) const;

  /// One snapshot, in memory. It costs one round trip if there is at most a MiB to read.
  [[nodiscard]] Result<Data> read(const Path& path, std::uint64_t offset = 0, std::uint64_t length = kToEnd) const;
  /// The same in bounded memory: `sink` gets at least one piece, on the caller's thread.
  [[nodiscard]] Result<Stat> read_to(const Path& path, std::uint64_t offset, std::uint64_t length,
                                     const Sink& sink) const;

  /// Each is one update, and costs one round trip if it has at most limits::kWriteBytes.
  [[nodiscard]] Result<Written> write(const Path& path, std::uint64_t offset, std::string bytes,
                                      const WriteOptions& options = {}) const;
  [[nodiscard]] Result<Written> replace(const Path& path, std::string bytes, const WriteOptions& options = {}) const;
  [[nodiscard]] Result<Written> append(const Path& path, std::string record, const WriteOptions& options = {}) const;
  [[nodiscard]] Result<Written> update(const Path& path, Edits edits, const WriteOptions& options = {}) const;

  /// One batch of the records that have arrived, without waiting. If it says `more`, ask again from `next`.
  [[nodiscard]] Result<Records> read_records(const Path& path, const FollowOptions& options) const;
  /// The same for the changes that have arrived since a version or a cursor.
  [[nodiscard]] Result<Changes> read_changes(const Path& path, const SnoopOptions& options) const;
  /// Delivers each record once, from a thread of the subscription's own, which may block and may use this client.
  /// Returns when the first batch is there, or with its error. See Subscription.
  [[nodiscard]] Result<Subscription> follow(const Path& path, const FollowOptions& options,
                                            Callback<Records> deliver) const;
  /// Delivers the objects and ranges that change, as `follow` does. It holds no lock, and has changes pushed to this
  /// server.
  [[nodiscard]] Result<Subscription> snoop_region(const Path& path, const SnoopOptions& options,
                                                  Callback<Changes> deliver) const;

  /// Returns when this server's updates are committed, and its copy has all that the home had when the call began.
  [[nodiscard]] Status sync(const Path& path) const;
  /// Drops this server's copy, if it has one. For an object or folder of a bundle, drops only its cached bytes.
  /// `conflict` at the home, and for a copy that is pinned or has unpublished updates. `unavailable` while a session
  /// or a follower uses it. It is safe to repeat.
  [[nodiscard]] Status evict(const Path& path) const;
  [[nodiscard]] Result<Tree> tree(const Path& path) const;
  [[nodiscard]] Result<std::vector<Conflict>> conflicts(const Path& path) const;
  /// Reads the bytes that a conflict holds: at most limits::kReadBytes, and fewer than that only at their end.
  [[nodiscard]] Result<std::string> read_conflict(const Path& path, std::string id, std::uint64_t offset = 0,
                                                  std::uint64_t length = kToEnd) const;
  [[nodiscard]] Status drop_conflict(const Path& path, std::string id) const;
  [[nodiscard]] Result<ServerStatus> status() const;

  /// Makes this server the region's home.
  [[nodiscard]] Result<Rehomed> rehome(const Path& path, const RehomeOptions& options = {}) const;
  /// Takes the server of that name out of the cluster.
  [[nodiscard]] Status retire(std::string server, const RetireOptions& options = {}) const;
  /// Copies all that the server stores at this moment into `folder`, on the caller's machine, and returns the size of
  /// the copy. `kserver --data` can start from it. The folder is made private; `conflict` if it holds anything.
  /// After a failure it holds nothing, unless the error says that it was kept: a backup of damaged data is `failed`,
  /// and still has all the intact data. `on_progress` gets the size of each piece, on the caller's thread.
  [[nodiscard]] Result<std::uint64_t> backup(const std::string& folder,
                                             const std::function<void(std::uint64_t bytes)>& on_progress = {}) const;

 private:
  AsyncClient async_;
};

}  // namespace khazana
