#include "kserver/store/writer.h"

#include <stdexcept>
#include <system_error>
#include <tuple>
#include <utility>

#include "kserver/core/runtime/on_exit.h"

namespace khazana::store {

void Writer::Pile::add(std::shared_ptr<const Batch> batch) {
  memory_bytes += batch->memory_bytes();
  changes += batch->changes().size();
  batches.push_back(std::move(batch));
}

void Writer::Pile::add(const Pile& later) {
  for (const auto& batch : later.batches) {
    add(batch);
  }
}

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
    queue_.push_back(std::move(batch));
  }
  wake_.notify_one();
}

void Writer::request_fold() {
  {
    const std::lock_guard lock(mutex_);
    fold_requested_ = true;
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
  // Even with nothing to replay: a new lap keeps the remains of a torn record from joining later ones.
  unfolded_.add(std::make_shared<const Batch>(journal_.recover(database_.lap())));
  Watermark::check(folder_, journal_.end(), database_.may_be_rolled_back());
  fold();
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
      if (!background_.outcome.valid() && (unfolded_.memory_bytes > sizes_.unfolded_bytes || journal_.is_half_full())) {
        start_background_fold();
      }
    }
  } catch (const std::exception&) {
    publish(std::current_exception());
  }
}

Writer::Job Writer::next_job() {
  std::unique_lock lock(mutex_);
  wake_.wait(lock, [this] { return !queue_.empty() || background_ended_ || fold_requested_ || stopping_; });
  Job job{.background_ended = background_ended_};
  while (!queue_.empty() && job.group.memory_bytes < sizes_.group_bytes && job.group.changes <= most_changes_) {
    job.group.add(std::move(queue_.front()));
    queue_.pop_front();
  }
  if (queue_.empty()) {
    job.last = stopping_;
    job.fold = std::exchange(fold_requested_, false) || stopping_;
  }
  return job;
}

void Writer::perform(const Job& job) {
  const Batches& group = job.group.batches;
  unfolded_.add(job.group);
  bool folds = must_fold(job);
  if (background_.outcome.valid() && (job.background_ended || folds)) {
    finish_background_fold();
    folds = must_fold(job);
  }
  if (folds && !unfolded_.batches.empty()) {
    fold();
  } else if (!group.empty()) {
    with_reserve([&] { journal_.append(group); });
  }
  confirm_durable();
  if (!group.empty()) {
    done_.durable = group.back()->number();
    done_.durable_memory_bytes += job.group.memory_bytes;
  }
}

void Writer::confirm_durable() {
  // Syncing a file that has no name succeeds, and keeps nothing.
  if (const std::optional<std::string> displacement = folder_.displacement()) {
    throw std::runtime_error(*displacement + " while its server ran, so no write can be kept");
  }
  with_reserve([this] { watermark_.advance(journal_.end()); });
}

bool Writer::must_fold(const Job& job) const {
  return job.fold || job.group.memory_bytes > sizes_.record_bytes ||
         background_.pile.memory_bytes + unfolded_.memory_bytes > 2 * sizes_.unfolded_bytes ||
         background_.pile.changes + unfolded_.changes > most_changes_ || !journal_.fits(job.group.batches);
}

void Writer::fold() {
  with_reserve([this] { commit(unfolded_, journal_.end().next()); });
  journal_.restart();
  note_folded(std::exchange(unfolded_, {}));
}

void Writer::start_background_fold() {
  background_.pile = std::exchange(unfolded_, {});
  background_.end = journal_.end();
  background_.outcome = std::async([this] {
    const core::OnExit tell_the_writer([this] {
      const std::lock_guard lock(mutex_);
      background_ended_ = true;
      wake_.notify_one();
    });
    commit(background_.pile, background_.end);
  });
}

void Writer::finish_background_fold() {
  // If it met a full disk, the second try is made here.
  with_reserve(
      [this] { background_.outcome.valid() ? background_.outcome.get() : commit(background_.pile, background_.end); });
  journal_.free_until(background_.end);
  note_folded(std::exchange(background_.pile, {}));
  const std::lock_guard lock(mutex_);
  background_ended_ = false;
}

void Writer::commit(const Pile& pile, Lap end) const {
  const std::uint64_t worst_bytes = 2 * pile.memory_bytes + pile.changes * Database::kUsualPageBytes;
  if (folder_.available_bytes() < worst_bytes + sizes_.headroom_bytes) {
    // LMDB reuses the pages that one commit frees only after the next, and they have been counted as room already.
    database_.commit({}, database_.lap());
  }
  database_.commit(pile.batches, end);
}

void Writer::note_folded(const Pile& pile) {
  reserve_.replenish();
  done_.folded = pile.batches.back()->number();
  done_.owed_bytes = reserve_.owed_bytes();
  done_.space = database_.space();
  // Each change, even an erasure, may copy a page. A quarter, since the next group may double what is unfolded.
  most_changes_ = (folder_.available_bytes() + done_.space.reusable_bytes) / Database::kUsualPageBytes / 4;
}

void Writer::with_reserve(const std::function<void()>& write) {
  try {
    write();
  } catch (const std::system_error& error) {
    // LMDB reports a short write as EIO. Any other failure is final: after one, a sync that succeeds proves nothing.
    const bool full = error.code() == std::errc::no_space_on_device || error.code() == std::errc{EDQUOT} ||
                      (error.code() == std::errc::io_error && folder_.available_bytes() < limits::kMiB);
    if (!full) {
      throw;
    }
    // Even if it is empty: a background fold may have failed before it was.
    reserve_.release();
    done_.owed_bytes = reserve_.owed_bytes();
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
