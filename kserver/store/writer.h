#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <future>
#include <mutex>
#include <thread>

#include "kserver/store/data_folder.h"
#include "kserver/store/database.h"
#include "kserver/store/journal.h"
#include "kserver/store/reserve.h"
#include "kserver/store/sizes.h"
#include "kserver/store/watermark.h"

namespace khazana::store {

struct Progress {
  BatchNumber durable = 0;
  BatchNumber folded = 0;                  ///< The database holds every batch up to this.
  std::uint64_t durable_memory_bytes = 0;  ///< The sum over all durable batches.
  Database::Space space;                   ///< As of `folded`.
  std::uint64_t owed_bytes = 0;            ///< To the reserve.
};

/// The thread that makes batches durable, in order: all that arrive during one sync share the next. Meanwhile a second
/// thread folds the journal's older records into the database.
class Writer {
 public:
  /// Folds what the journal holds, then starts. `on_progress` is called on the writer's thread, after a failure too.
  Writer(const DataFolder& folder, Database& database, const Sizes& sizes, std::function<void()> on_progress);
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;
  /// Writes and folds all that was submitted. If that fails, the next start finds what was durable in the journal.
  ~Writer() { stop(); }
  /// Does that now, and throws if it fails. Nothing may be submitted afterwards.
  void close();

  void submit(std::shared_ptr<const Batch> batch);
  /// Asks for all that was submitted to be folded now, since only that frees the space of what was erased.
  void request_fold();
  /// Throws what stopped the thread, if anything has. Nothing is written after a failure.
  [[nodiscard]] Progress progress() const;

 private:
  /// Batches in order, and their size.
  struct Pile {
    Batches batches;
    std::uint64_t memory_bytes = 0;
    std::uint64_t changes = 0;

    void add(std::shared_ptr<const Batch> batch);
    void add(const Pile& later);
  };
  struct Job {
    Pile group;
    bool background_ended = false;
    bool fold = false;
    bool last = false;
  };
  struct BackgroundFold {
    Pile pile;
    Lap end;  ///< Of its records.
    std::future<void> outcome;
  };

  void recover();
  void stop();
  void run();
  [[nodiscard]] Job next_job();
  void perform(const Job& job);
  [[nodiscard]] bool must_fold(const Job& job) const;
  void fold();
  void start_background_fold();
  void finish_background_fold();
  /// On either thread.
  void commit(const Pile& pile, Lap end) const;
  void confirm_durable();
  void note_folded(const Pile& pile);
  void with_reserve(const std::function<void()>& write);
  void publish(std::exception_ptr failure);

  // The writer's thread alone uses these.
  const DataFolder& folder_;
  Database& database_;
  Sizes sizes_;
  std::function<void()> on_progress_;
  Journal journal_;
  Reserve reserve_;
  Watermark watermark_;
  Pile unfolded_;                   ///< Those that came after the background fold's.
  std::uint64_t most_changes_ = 0;  ///< That one fold is sure to have room for.
  Progress done_;

  mutable std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::shared_ptr<const Batch>> queue_;
  bool fold_requested_ = false;
  bool background_ended_ = false;
  bool stopping_ = false;
  Progress published_;
  std::exception_ptr failure_;

  /// The writer's thread alone uses it. Its end waits for its thread, which uses the members above.
  BackgroundFold background_;
  std::thread thread_;
};

}  // namespace khazana::store
