#pragma once

/// The thread that makes batches durable, in order, with group commit: all the batches that arrive during one sync
/// share the next. Meanwhile a second thread checkpoints the journal's older records into the database.

#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <future>
#include <mutex>
#include <thread>

#include "kserver/store/base/sizes.h"
#include "kserver/store/database/database.h"
#include "kserver/store/folder/data_folder.h"
#include "kserver/store/folder/journal.h"
#include "kserver/store/folder/reserve.h"
#include "kserver/store/folder/watermark.h"

namespace khazana::store {

struct Progress {
  BatchNumber durable = 0;
  BatchNumber checkpointed = 0;             ///< The database holds every batch up to this.
  std::uint64_t durable_memory_bytes = 0;   ///< The memory sizes of all durable batches, summed.
  Database::Space space;                    ///< As of the last checkpoint.
  std::uint64_t missing_reserve_bytes = 0;  ///< What the reserve file has yet to take back.
};

/// Its public functions are called from the core's thread.
class Writer {
 public:
  /// Checkpoints what the journal holds, then starts the thread. `on_progress` is called on that thread, also after a
  /// failure.
  Writer(const DataFolder& folder, Database& database, const Sizes& sizes, std::function<void()> on_progress);
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;
  /// Writes and checkpoints every submitted batch. If that fails, the next start finds the durable ones in the journal.
  ~Writer() { stop(); }
  /// Does the same now, but throws if it fails. Nothing may be submitted afterwards.
  void close();

  void submit(std::shared_ptr<const Batch> batch);
  /// Asks for a checkpoint of every submitted batch. Only a checkpoint frees the space of erased data.
  void request_checkpoint();
  /// Rethrows the error that stopped the thread, if there was one. Nothing is written after a failure.
  [[nodiscard]] Progress progress() const;

 private:
  /// What the thread does in one iteration.
  struct Job {
    BatchGroup group;
    bool background_ended = false;
    bool checkpoint = false;
    bool last = false;
  };
  struct BackgroundCheckpoint {
    BatchGroup group;
    JournalPosition end;  ///< The end of the group's records in the journal.
    std::future<void> outcome;
  };

  void recover();
  void stop();
  void run();
  [[nodiscard]] Job next_job();
  void perform(const Job& job);
  [[nodiscard]] bool must_checkpoint(const Job& job) const;
  void checkpoint();
  void start_background_checkpoint();
  void finish_background_checkpoint();
  /// Runs on the writer's thread or on the background checkpoint's.
  void commit(const BatchGroup& group, JournalPosition end) const;
  void confirm_durable();
  void note_checkpointed(const BatchGroup& group);
  /// Calls `write`. If the disk is full, frees the reserve and calls it once more.
  void with_reserve(const std::function<void()>& write);
  void publish(std::exception_ptr failure);

  // Only the writer's thread changes these.
  const DataFolder& folder_;
  Database& database_;
  Sizes sizes_;
  std::function<void()> on_progress_;
  Journal journal_;
  Reserve reserve_;
  Watermark watermark_;
  BatchGroup pending_;  ///< The batches that are in neither the database nor the background checkpoint.
  std::uint64_t max_pending_changes_ = 0;  ///< How many changes one checkpoint is certain to have disk space for.
  Progress done_;

  mutable std::mutex mutex_;  ///< Guards this group of members.
  std::condition_variable wake_;
  std::deque<std::shared_ptr<const Batch>> queue_;
  bool checkpoint_requested_ = false;
  bool background_ended_ = false;
  bool stopping_ = false;
  Progress published_;
  std::exception_ptr failure_;

  /// Declared late because its destructor waits for the checkpoint's thread, which uses the members above. Only the
  /// writer's thread changes it.
  BackgroundCheckpoint background_;
  std::thread thread_;
};

}  // namespace khazana::store
