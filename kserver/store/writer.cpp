#include "kserver/store/writer.h"

#include <system_error>
#include <utility>

namespace khazana::store {

Writer::Writer(const DataFolder& folder, Database& database, const Sizes& sizes, std::function<void()> on_progress)
    : folder_(folder),
      database_(database),
      sizes_(sizes),
      on_progress_(std::move(on_progress)),
      journal_(folder.journal_path()),
      reserve_(folder.reserve_path(), sizes.reserve_bytes),
      lap_(database.lap()) {
  recover();
  thread_ = std::thread([this] { run(); });
}

Writer::~Writer() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  thread_.join();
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
  unfolded_.push_back(std::make_shared<const Batch>(journal_.recover(lap_)));
  fold();
  published_ = done_;
}

void Writer::run() {
  try {
    for (bool last = false; !last;) {
      const Job job = next_job();
      last = job.last;
      perform(job);
      publish(nullptr);
    }
  } catch (const std::exception&) {
    publish(std::current_exception());
  }
}

Writer::Job Writer::next_job() {
  std::unique_lock lock(mutex_);
  wake_.wait(lock, [this] { return !queue_.empty() || fold_requested_ || stopping_; });
  Job job;
  while (!queue_.empty() && job.memory_bytes < sizes_.group_bytes && job.changes <= most_changes_) {
    job.changes += queue_.front()->changes().size();
    job.memory_bytes += queue_.front()->memory_bytes();
    job.group.push_back(std::move(queue_.front()));
    queue_.pop_front();
  }
  if (queue_.empty()) {
    job.last = stopping_;
    job.fold = std::exchange(fold_requested_, false) || stopping_;
  }
  return job;
}

void Writer::perform(const Job& job) {
  unfolded_.insert(unfolded_.end(), job.group.begin(), job.group.end());
  unfolded_bytes_ += job.memory_bytes;
  unfolded_changes_ += job.changes;
  if (unfolded_.empty()) {
    return;
  }
  const BatchNumber newest = unfolded_.back()->number();
  if (must_fold(job)) {
    fold();
    done_.folded = newest;
  } else {
    with_reserve([&] { journal_.append(job.group); });
  }
  done_.durable = newest;
  done_.durable_memory_bytes += job.memory_bytes;
}

bool Writer::must_fold(const Job& job) const {
  return job.fold || job.memory_bytes > sizes_.record_bytes || unfolded_bytes_ > sizes_.unfolded_bytes ||
         unfolded_changes_ > most_changes_ || !journal_.fits(job.group);
}

void Writer::fold() {
  with_reserve([this] {
    const std::uint64_t worst_bytes = 2 * unfolded_bytes_ + unfolded_changes_ * Database::kUsualPageBytes;
    if (folder_.available_bytes() < worst_bytes + sizes_.headroom_bytes) {
      ripen_freed_pages();
    }
    database_.commit(unfolded_, lap_.next());
  });
  lap_ = lap_.next();
  journal_.begin(lap_);
  unfolded_.clear();
  unfolded_bytes_ = 0;
  unfolded_changes_ = 0;

  reserve_.replenish();
  done_.owed_bytes = reserve_.owed_bytes();
  done_.space = database_.space();
  // Each change, even an erasure, may copy a page. A quarter, since the next group may double what is unfolded.
  most_changes_ = (folder_.available_bytes() + done_.space.reusable_bytes) / Database::kUsualPageBytes / 4;
}

/// LMDB reuses the pages that one commit frees only after the next, and they have been counted as room already.
void Writer::ripen_freed_pages() { database_.commit({}, lap_); }

void Writer::with_reserve(const std::function<void()>& write) {
  try {
    write();
  } catch (const std::system_error& error) {
    // LMDB reports a short write as EIO. Any other failure is final: after one, a sync that succeeds proves nothing.
    const bool full = error.code() == std::errc::no_space_on_device || error.code() == std::errc{EDQUOT} ||
                      (error.code() == std::errc::io_error && folder_.available_bytes() < limits::kMiB);
    if (!full || reserve_.owed_bytes() > 0) {
      throw;
    }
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
