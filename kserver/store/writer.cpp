#include "kserver/store/writer.h"

#include <stdexcept>
#include <system_error>
#include <tuple>
#include <utility>

#include "kserver/core/runtime/on_exit.h"
#include "schema/require.h"

namespace khazana::store {

Writer::Writer(const DataFolder& folder, Database& database, const Sizes& sizes, std::function<void()> on_progress)
    : folder_(folder),
      database_(database),
      sizes_(sizes),
      on_progress_(std::move(on_progress)),
      journal_(folder.journal_path()),
      reserve_(folder.reserve_path(), sizes.reserve_bytes),
      watermark_(folder.watermark_path()) {
  recover();
  thread_ = std::thread([this] { run(); });
}

void Writer::close() {
  stop();
  std::ignore = progress();
}

void Writer::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  if (thread_.joinable()) {
    thread_.join();
  }
}

void Writer::submit(std::shared_ptr<const Batch> batch) {
  {
    const std::lock_guard lock(mutex_);
    require(!stopping_, "no batch is submitted after the writer is closed");
    queue_.push_back(std::move(batch));
  }
  wake_.notify_one();
}

void Writer::request_checkpoint() {
  {
    const std::lock_guard lock(mutex_);
    checkpoint_requested_ = true;
  }
  wake_.notify_one();
}

Progress Writer::progress() const {
  const std::lock_guard lock(mutex_);
  if (failure_) {
    std::rethrow_exception(failure_);
  }
  return published_;
}

void Writer::recover() {
  // Checkpoint even if there is nothing to replay. That starts a new lap, so the remains of a torn record cannot be
  // read as part of later records.
  pending_.add(std::make_shared<const Batch>(journal_.recover(database_.position())));
  Watermark::check(folder_, journal_.end(), database_.may_be_rolled_back());
  checkpoint();
  confirm_durable();
  published_ = done_;
}

void Writer::run() {
  try {
    for (bool last = false; !last;) {
      const Job job = next_job();
      last = job.last;
      perform(job);
      publish(nullptr);
      if (!background_.outcome.valid() &&
          (pending_.memory_bytes > sizes_.checkpoint_bytes || journal_.is_half_full())) {
        start_background_checkpoint();
      }
    }
  } catch (const std::exception&) {
    publish(std::current_exception());
  }
}

Writer::Job Writer::next_job() {
  std::unique_lock lock(mutex_);
  wake_.wait(lock, [this] { return !queue_.empty() || background_ended_ || checkpoint_requested_ || stopping_; });
  Job job{.background_ended = background_ended_};
  while (!queue_.empty() && job.group.memory_bytes < sizes_.group_bytes && job.group.changes <= max_pending_changes_) {
    job.group.add(std::move(queue_.front()));
    queue_.pop_front();
  }
  if (queue_.empty()) {
    job.last = stopping_;
    job.checkpoint = std::exchange(checkpoint_requested_, false) || stopping_;
  }
  return job;
}

void Writer::perform(const Job& job) {
  const BatchGroup& group = job.group;
  require(group.empty() || group.batches.front()->number() == done_.durable + 1,
          "batches become durable in order, with no gap");
  pending_.add(group);
  bool needs_checkpoint = must_checkpoint(job);
  if (background_.outcome.valid() && (job.background_ended || needs_checkpoint)) {
    finish_background_checkpoint();
    needs_checkpoint = must_checkpoint(job);
  }
  if (needs_checkpoint && !pending_.empty()) {
    checkpoint();
  } else if (!group.empty()) {
    with_reserve([&] { journal_.append(group); });
  }
  confirm_durable();
  if (!group.empty()) {
    done_.durable = group.batches.back()->number();
    done_.durable_memory_bytes += group.memory_bytes;
  }
  require(done_.checkpointed <= done_.durable, "every checkpointed batch is durable");
}

void Writer::confirm_durable() {
  // Syncing a deleted file succeeds, but a restart would not find its data.
  if (const std::optional<std::string> lost_file = folder_.describe_lost_file()) {
    throw std::runtime_error(*lost_file + " while its server ran, so no write can be kept");
  }
  with_reserve([this] { watermark_.advance(journal_.end()); });
}

bool Writer::must_checkpoint(const Job& job) const {
  return job.checkpoint || job.group.memory_bytes > sizes_.record_bytes ||
         background_.group.memory_bytes + pending_.memory_bytes > 2 * sizes_.checkpoint_bytes ||
         background_.group.changes + pending_.changes > max_pending_changes_ || !journal_.fits(job.group);
}

void Writer::checkpoint() {
  require(background_.group.empty(), "checkpoints reach the database one at a time, in order");
  with_reserve([this] { commit(pending_, journal_.end().next_lap()); });
  journal_.restart();
  note_checkpointed(std::exchange(pending_, {}));
}

void Writer::start_background_checkpoint() {
  require(background_.group.empty() && !pending_.empty(), "a background checkpoint runs alone, and has batches");
  background_.group = std::exchange(pending_, {});
  background_.end = journal_.end();
  background_.outcome = std::async([this] {
    const core::OnExit tell_the_writer([this] {
      const std::lock_guard lock(mutex_);
      background_ended_ = true;
      wake_.notify_one();
    });
    commit(background_.group, background_.end);
  });
}

void Writer::finish_background_checkpoint() {
  // If the checkpoint found the disk full, `get` throws and invalidates the future, and the retry commits on this
  // thread.
  with_reserve(
      [this] { background_.outcome.valid() ? background_.outcome.get() : commit(background_.group, background_.end); });
  journal_.free_until(background_.end);
  note_checkpointed(std::exchange(background_.group, {}));
  const std::lock_guard lock(mutex_);
  background_ended_ = false;
}

void Writer::commit(const BatchGroup& group, JournalPosition end) const {
  const std::uint64_t worst_bytes = 2 * group.memory_bytes + group.changes * kUsualPageBytes;
  if (folder_.available_bytes() < worst_bytes + sizes_.headroom_bytes) {
    // LMDB reuses the pages that a commit frees only after the next commit. They have already been counted as free
    // space, so make them usable with an empty commit.
    database_.commit({}, database_.position());
  }
  database_.commit(group.batches, end);
}

void Writer::note_checkpointed(const BatchGroup& group) {
  require(!group.empty() && group.batches.back()->number() >= done_.checkpointed, "a checkpoint never goes back");
  reserve_.replenish();
  done_.checkpointed = group.batches.back()->number();
  done_.missing_reserve_bytes = reserve_.missing_bytes();
  done_.space = database_.space();
  // Each change, even an erasure, may copy a page. Allow only a quarter of the space, because the next group may double
  // the number of pending changes.
  max_pending_changes_ = (folder_.available_bytes() + done_.space.reusable_bytes) / kUsualPageBytes / 4;
}

void Writer::with_reserve(const std::function<void()>& write) {
  try {
    write();
  } catch (const std::system_error& error) {
    // LMDB reports a short write as EIO. Any other failure is final, because after a failed write or sync a successful
    // sync does not prove that the data is on disk.
    const bool full = error.code() == std::errc::no_space_on_device || error.code() == std::errc{EDQUOT} ||
                      (error.code() == std::errc::io_error && folder_.available_bytes() < limits::kMiB);
    if (!full) {
      throw;
    }
    // Retry even if the reserve is already empty: a background checkpoint may have failed before it was freed.
    reserve_.release();
    done_.missing_reserve_bytes = reserve_.missing_bytes();
    write();
  }
}

void Writer::publish(std::exception_ptr failure) {
  {
    const std::lock_guard lock(mutex_);
    published_ = done_;
    failure_ = std::move(failure);
  }
  on_progress_();
}

}  // namespace khazana::store
