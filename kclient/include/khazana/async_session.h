#pragma once

/// The asynchronous form of a session. session.h describes what a session guarantees.

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "khazana/edits.h"
#include "khazana/options.h"
#include "khazana/region.h"

namespace khazana {

namespace kclient {
class SessionQueue;
}

/// The pipelined form of Session, which says what a session promises. Calls return at once, and take effect in the
/// order in which they were made. Callbacks run as AsyncClient's do. One thread at a time may use it.
class AsyncSession {
 public:
  /// AsyncClient::open_region makes them.
  AsyncSession(std::shared_ptr<kclient::SessionQueue> queue, bool exists, Data opened);
  AsyncSession(AsyncSession&&) noexcept = default;
  AsyncSession& operator=(AsyncSession&& other) noexcept;
  AsyncSession(const AsyncSession&) = delete;
  AsyncSession& operator=(const AsyncSession&) = delete;
  /// Aborts, unless `close` was called: then the close goes on without it.
  ~AsyncSession() { abort(); }

  /// False if the close will create what was opened.
  [[nodiscard]] bool exists() const { return exists_; }
  /// What was opened, as it was then, with the bytes that OpenOptions::read_length asked for.
  [[nodiscard]] const Data& opened() const { return opened_; }

  void read(std::string object, std::uint64_t offset, std::uint64_t length, Callback<Data> done);
  void stat(std::string object, Callback<Stat> done);
  void list(std::string folder, Depth depth, Callback<std::vector<Entry>> done);

  /// Adds to the session's update. `done` is called when the server has the bytes on disk: wait for it now and then,
  /// or they pile up in memory. A failure aborts the session, and `close` reports it again.
  void stage(Edits edits, Callback<void> done = {});

  void close(Callback<Written> done);
  void close(const std::vector<Condition>& conditions, Callback<Written> done);
  /// Stages `last` and closes, which saves a round trip and a sync.
  void close(Edits last, const std::vector<Condition>& conditions, Callback<Written> done);
  /// Ends the session and leaves no trace. Calls that are not yet sent fail as `unavailable`.
  void abort();

 private:
  friend class Session;

  std::shared_ptr<kclient::SessionQueue> queue_;
  bool exists_ = true;
  bool ended_ = false;
  Data opened_;
};

}  // namespace khazana
