#include "tools/apps/mount/draft.h"

#include <algorithm>
#include <utility>

#include "khazana/limits.h"

namespace khazana::tools::mount {
namespace {

/// Below limits::kWriteBytes, so that a draft is one request, which the library retries by itself.
constexpr std::uint64_t kDraftBytes = 8 * limits::kMiB;
constexpr std::size_t kDraftSteps = 4096;
constexpr std::uint64_t kAllDraftsBytes = 64 * limits::kMiB;

}  // namespace

void Draft::begin() { begun_ = begun_.value_or(Clock::now()); }

void Draft::write(std::uint64_t offset, std::string_view bytes) {
  const bool goes_on = !steps_.empty() && steps_.back().action == Edit::Action::write &&
                       steps_.back().offset + steps_.back().bytes.size() == offset;
  if (!goes_on) {
    steps_.push_back({.action = Edit::Action::write, .offset = offset});
  }
  steps_.back().bytes += bytes;
  bytes_ += bytes.size();
  all_bytes_ += bytes.size();
  end_ = std::max(end_, offset + bytes.size());
  set_modified(std::chrono::system_clock::now());
}

void Draft::truncate(std::uint64_t size) {
  if (size == 0) {
    all_bytes_ -= std::exchange(bytes_, 0);
    steps_.clear();
  }
  steps_.push_back({.action = Edit::Action::truncate, .offset = size});
  truncated_ = true;
  end_ = size;
  set_modified(std::chrono::system_clock::now());
}

void Draft::set_mode(std::uint32_t mode) {
  begin();
  mode_ = mode;
}

void Draft::set_modified(WallTime modified) {
  begin();
  modified_ = modified;
}

void Draft::clear() {
  all_bytes_ -= std::exchange(bytes_, 0);
  begun_.reset();
  steps_.clear();
  truncated_ = false;
  end_ = 0;
  mode_.reset();
  modified_.reset();
}

bool Draft::full() const {
  return bytes_ >= kDraftBytes || steps_.size() >= kDraftSteps || (bytes_ > 0 && all_bytes_ >= kAllDraftsBytes);
}

bool Draft::replaces() const {
  return !steps_.empty() && steps_.front().action == Edit::Action::truncate && steps_.front().offset == 0;
}

Stat Draft::applied_to(Stat stored) const {
  stored.size = truncated_ ? end_ : std::max(stored.size, end_);
  stored.metadata.mode = mode_.value_or(stored.metadata.mode);
  stored.metadata.modified = modified_.value_or(stored.metadata.modified);
  return stored;
}

Edits Draft::edits_to(const Stat& stored) const {
  Edits edits;
  for (const Edit& step : steps_) {
    edits.add(step);
  }
  // With the time of the last write, and not of the close: git and make remember what fstat told them.
  edits.set_metadata("", applied_to(stored).metadata);
  return edits;
}

}  // namespace khazana::tools::mount
