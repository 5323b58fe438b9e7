#pragma once

/// The asynchronous client, whose calls return at once and report to a callback. client.h describes each call.

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "khazana/async_session.h"
#include "khazana/edits.h"
#include "khazana/options.h"
#include "khazana/path.h"
#include "khazana/region.h"
#include "khazana/reports.h"
#include "khazana/subscription.h"

namespace khazana {

namespace kclient {
class Engine;
}

/// The pipelined form of Client, which says what each call does. Calls return at once, and any thread may make them.
///
/// Each callback is called once, on the client's own thread, and in no promised order. It may make more calls, but
/// must not block: nothing else moves while it runs. One-shot writes to a region apply in the order in which they
/// were made, if each has at most limits::kWriteBytes. Calls past limits::kRequestsPerClient wait in memory, so a
/// program that makes them without end should count its callbacks.
class AsyncClient {
 public:
  /// Fails only for bad options: the connection is made by the first call.
  [[nodiscard]] static Result<AsyncClient> connect(const ClientOptions& options = {});

  AsyncClient(AsyncClient&&) noexcept = default;
  AsyncClient& operator=(AsyncClient&& other) noexcept;
  AsyncClient(const AsyncClient&) = delete;
  AsyncClient& operator=(const AsyncClient&) = delete;
  /// Fails every unanswered call, as `unknown` or `unavailable`, and waits for the callbacks. Sessions and
  /// subscriptions may outlive it: their calls then fail at once, on the caller's thread.
  ~AsyncClient();

  void alloc_region(const Path& path, const Creation& creation, Callback<Stat> done) const;
  void alloc_region(const Creation& creation, Callback<Stat> done) const;
  void free_region(const Path& path, Callback<void> done) const;
  void mkdir(const Path& path, Callback<Stat> done) const;
  void move(const Path& from, const Path& to, Callback<void> done) const;
  void remove(const Path& path, Removal removal, Callback<void> done) const;
  void stat(const Path& path, Callback<Stat> done) const;
  void list(const Path& path, Depth depth, Callback<Listing> done) const;

  void get_attr(const Path& path, Callback<Attributes> done) const;
  void set_attr(const Path& path, const Attributes& changes, Callback<Attributes> done) const;
  void get_copy_attr(const Path& path, Callback<Attributes> done) const;
  void set_copy_attr(const Path& path, const Attributes& changes, Callback<Attributes> done) const;

  void open_region(const Path& path, std::uint64_t offset, std::uint64_t size, Mode mode, const OpenOptions& options,
                   Callback<AsyncSession> done) const;
  void open_region(const Path& path, std::uint64_t offset, std::uint64_t size, Mode mode,
                   Callback<AsyncSession> done) const;

  void read(const Path& path, std::uint64_t offset, std::uint64_t length, Callback<Data> done) const;
  void write(const Path& path, std::uint64_t offset, std::string bytes, Callback<Written> done) const;
  void replace(const Path& path, std::string bytes, Callback<Written> done) const;
  void append(const Path& path, std::string record, Callback<Written> done) const;
  void update(const Path& path, Edits edits, const WriteOptions& options, Callback<Written> done) const;

  void read_records(const Path& path, const FollowOptions& options, Callback<Records> done) const;
  void read_changes(const Path& path, const SnoopOptions& options, Callback<Changes> done) const;
  /// These two call back again and again, as Subscription says.
  [[nodiscard]] Subscription follow(const Path& path, const FollowOptions& options, Callback<Records> deliver) const;
  [[nodiscard]] Subscription snoop_region(const Path& path, const SnoopOptions& options,
                                          Callback<Changes> deliver) const;

  void sync(const Path& path, Callback<void> done) const;
  void evict(const Path& path, Callback<void> done) const;
  void tree(const Path& path, Callback<Tree> done) const;
  void conflicts(const Path& path, Callback<std::vector<Conflict>> done) const;
  /// At most limits::kReadBytes of it.
  void read_conflict(const Path& path, std::string id, std::uint64_t offset, std::uint64_t length,
                     Callback<std::string> done) const;
  void drop_conflict(const Path& path, std::string id, Callback<void> done) const;
  void status(Callback<ServerStatus> done) const;
  void rehome(const Path& path, const RehomeOptions& options, Callback<Rehomed> done) const;
  void retire(std::string server, const RetireOptions& options, Callback<void> done) const;

 private:
  friend class Client;
  explicit AsyncClient(std::shared_ptr<kclient::Engine> engine);

  std::shared_ptr<kclient::Engine> engine_;
};

}  // namespace khazana
