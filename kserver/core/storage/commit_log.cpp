#include "kserver/core/storage/commit_log.h"

#include <algorithm>
#include <utility>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// The progress of a region whose last commit removed it. A tombstone stores none unless it differs from this.
record::Progress progress_at_removal(const record::Region& region) {
  if (!region.metadata.removed || region.epochs.empty()) {
    return {};
  }
  const Epoch& epoch = region.epochs.back();
  return {.version = {epoch.counter, epoch.id, region.metadata.commit}, .oldest_logged = region.metadata.commit + 1};
}

}  // namespace

std::uint64_t last_shared_commit(const std::vector<Epoch>& a, std::uint64_t a_end, const std::vector<Epoch>& b,
                                 std::uint64_t b_end) {
  std::size_t same = 0;
  while (same < a.size() && same < b.size() && a[same].counter == b[same].counter && a[same].id == b[same].id) {
    ++same;
  }
  return std::min(same < a.size() ? a[same].first_commit - 1 : a_end,
                  same < b.size() ? b[same].first_commit - 1 : b_end);
}

std::uint64_t weight_of(const Commit& commit) {
  std::uint64_t weight = commit.metadata ? 1024 : 128;
  for (const Change& change : commit.changes) {
    weight += weight_of(change);
  }
  return weight;
}

CommitLog::CommitLog(Disk& disk, record::Totals& totals, ServerId self, Kid kid, std::uint64_t log_commits)
    : disk_(disk), totals_(totals), self_(self), kid_(kid), log_commits_(log_commits) {
  require(log_commits_ > 0, "the log keeps at least the last commit");
  std::optional<record::Region> region = disk_.get<record::Region>(StoreKey(Table::region, kid_));
  local_ = disk_.get<record::Local>(StoreKey(Table::local, kid_)).value_or(record::Local{});
  // A file has no named objects to pin. An evicted copy keeps its pins, but no record of its kind.
  if (!region || region->metadata.kind != RegionKind::file) {
    load_pins();
  }
  if (!region) {
    return;
  }
  region_ = std::move(*region);
  flushed_ = progress_ =
      disk_.get<record::Progress>(StoreKey(Table::progress, kid_)).value_or(progress_at_removal(region_));
  disk_.scan<record::Count>(StoreKey(Table::origin, kid_), [&](std::string_view key, record::Count highest) {
    committed_.add({Incarnation{number_in(key)}, highest.value});
    return true;
  });
  counted_ = !region_.metadata.removed;
}

bool CommitLog::contains(Version version) const {
  if (version.number > progress_.version.number) {
    return false;
  }
  const auto after = std::ranges::upper_bound(region_.epochs, version.number, {}, &Epoch::first_commit);
  return after == region_.epochs.begin() ||
         (std::prev(after)->counter == version.epoch && std::prev(after)->id == version.epoch_id);
}

bool CommitLog::may_reach(Version version) const {
  const Version own = progress_.version;
  const bool same_epoch = version.epoch == own.epoch && version.epoch_id == own.epoch_id;
  return !is_home() && version.number > own.number && (same_epoch || version.epoch > own.epoch);
}

std::uint64_t CommitLog::shared_with(Version version) const {
  std::uint64_t end = progress_.version.number;
  for (auto epoch = region_.epochs.rbegin(); epoch != region_.epochs.rend(); ++epoch) {
    if (epoch->counter == version.epoch && epoch->id == version.epoch_id) {
      return std::min(end, version.number);
    }
    end = epoch->first_commit - 1;
  }
  return 0;
}

std::optional<RegionSize> CommitLog::size() const {
  return progress_.partial_catalog || progress_.merging ? progress_.size
                                                        : RegionSize{progress_.objects, progress_.total_bytes};
}

std::uint64_t CommitLog::missing_bytes() const {
  const std::uint64_t bytes = size().value_or(RegionSize{.bytes = progress_.total_bytes}).bytes;
  return bytes - std::min(bytes, progress_.held_bytes);
}

void CommitLog::append(const Commit& commit) {
  const Version version = commit.version;
  require(version.number == progress_.version.number + 1, "commits are applied in order");
  const bool new_epoch = !exists() || version.epoch != progress_.version.epoch;
  if (new_epoch) {
    region_.epochs.push_back({version.epoch, version.epoch_id, version.number});
  }
  if (commit.metadata) {
    set_metadata(*commit.metadata);
  }
  progress_.version = version;
  if (new_epoch || commit.metadata || region_.metadata.removed) {
    save_region();
  }
  note_committed(commit.update);
  note_salvaged(commit.salvaged);

  disk_.put(StoreKey(Table::log, kid_).add(version.number), commit);
  const std::uint64_t kept = region_.metadata.removed ? 1 : log_commits_;
  for (; progress_.oldest_logged + kept <= version.number; ++progress_.oldest_logged) {
    disk_.erase(StoreKey(Table::log, kid_).add(progress_.oldest_logged));
  }
}

void CommitLog::skip_to(Version version, peer::Summary summary) {
  require(version.number != 0, "a copy skips only to a committed version");
  if (exists()) {
    disk_.erase_all(StoreKey(Table::log, kid_));
    disk_.erase_all(StoreKey(Table::origin, kid_));
  }
  if (exists() && summary.since == 0) {
    disk_.erase_all(StoreKey(Table::salvaged, kid_));
  }
  set_metadata(std::move(summary.metadata));
  region_.epochs = std::move(summary.epochs);
  progress_.version = version;
  progress_.oldest_logged = version.number + 1;
  save_region();
  committed_ = {};
  for (const UpdateId id : summary.committed) {
    note_committed(id);
  }
  for (const UpdateId first : summary.salvaged) {
    note_salvaged(first);
  }
}

StoreKey CommitLog::salvaged_key(UpdateId first) const {
  return StoreKey(Table::salvaged, kid_).add(static_cast<std::uint64_t>(first.origin)).add(first.sequence);
}

void CommitLog::note_salvaged(UpdateId first) {
  if (first.sequence != 0) {
    disk_.put(salvaged_key(first), record::Count{progress_.version.number});
  }
}

bool CommitLog::has_salvaged(UpdateId first) { return disk_.get<record::Count>(salvaged_key(first)).has_value(); }

std::vector<UpdateId> CommitLog::salvaged_after(std::uint64_t since) {
  std::vector<UpdateId> all;
  disk_.scan<record::Count>(StoreKey(Table::salvaged, kid_), [&](std::string_view key, record::Count commit) {
    if (commit.value > since) {
      all.push_back({Incarnation{number_in(key, 8)}, number_in(key)});
    }
    return true;
  });
  return all;
}

void CommitLog::note_committed(UpdateId id) {
  if (id.sequence > committed_.highest(id.origin)) {
    committed_.add(id);
    disk_.put(StoreKey(Table::origin, kid_).add(static_cast<std::uint64_t>(id.origin)), record::Count{id.sequence});
  }
}

void CommitLog::note_later_term(Term term) {
  region_.later_term = term;
  save_region();
}

void CommitLog::set_metadata(RegionMetadata metadata) {
  // A region's bytes count towards the cache only while another server is its home.
  if (is_recorded_home() && metadata.home != self_) {
    totals_.cache_bytes += stored_bytes(flushed_);
    disk_.erase(StoreKey(Table::term_announcement, kid_));
  } else if (!is_recorded_home() && metadata.home == self_) {
    totals_.cache_bytes -= stored_bytes(flushed_);
  }
  region_.metadata = std::move(metadata);
}

void CommitLog::save_region() {
  require(exists(), "a region is stored only once it has a commit");
  disk_.put(StoreKey(Table::region, kid_), region_);
  // A removed region is listed until it has been reduced to its tombstone, so that a restart finishes that.
  if (!is_home() || region_.metadata.removed) {
    disk_.put(StoreKey(Table::copy_index, kid_), record::Count{});
  }
  if (region_.metadata.removed && !pins_.empty()) {
    disk_.erase_all(StoreKey(Table::pin, kid_));
    pins_.clear();
  }
  if (counted_ == region_.metadata.removed) {
    counted_ = !counted_;
    totals_.regions = counted_ ? totals_.regions + 1 : totals_.regions - 1;
  }
}

std::optional<std::vector<Commit>> CommitLog::log_after(std::uint64_t after, std::uint64_t most_bytes) {
  if (after + 1 < progress_.oldest_logged) {
    rare_path<"commit log: the commits that were asked for had been trimmed">();
    return std::nullopt;
  }
  std::vector<Commit> commits;
  std::uint64_t bytes = 0;
  if (after < progress_.version.number) {
    const StoreKey end = StoreKey(Table::log, kid_).after_prefix();
    disk_.scan<Commit>(StoreKey(Table::log, kid_).add(after + 1), end, [&](std::string_view /*key*/, Commit commit) {
      if (commit.unlisted) {
        return false;
      }
      bytes += weight_of(commit);
      commits.push_back(std::move(commit));
      return bytes < most_bytes;
    });
    if (commits.empty()) {
      rare_path<"commit log: a commit that was asked for was too large to list">();
      return std::nullopt;
    }
  }
  return commits;
}

void CommitLog::set_local(record::Local local) {
  local_ = std::move(local);
  disk_.put(StoreKey(Table::local, kid_), local_);
}

void CommitLog::load_pins() {
  disk_.scan<record::Name>(StoreKey(Table::pin, kid_), [&](std::string_view /*key*/, record::Name pin) {
    pins_.insert(std::move(pin.name));
    return true;
  });
  // Format 1 listed the pins in the local record.
  if (!local_.pinned_objects.empty()) {
    for (const std::string& name : std::exchange(local_.pinned_objects, {})) {
      set_pin(name, true);
    }
    set_local(local_);
  }
}

bool CommitLog::set_pin(const std::string& name, bool pinned) {
  const bool changed = pinned ? pins_.insert(name).second : pins_.erase(name) > 0;
  if (changed) {
    const StoreKey key = StoreKey(Table::pin, kid_).add_hash(name);
    pinned ? disk_.put(key, record::Name{name}) : disk_.erase(key);
  }
  return changed;
}

void CommitLog::flush() {
  if (progress_ == flushed_) {
    return;
  }
  if (!is_recorded_home()) {
    totals_.cache_bytes = totals_.cache_bytes + stored_bytes(progress_) - stored_bytes(flushed_);
  }
  disk_.put(StoreKey(Table::progress, kid_), progress_);
  flushed_ = progress_;
}

void CommitLog::reduce_to_tombstone() {
  require(region_.metadata.removed, "only a removed region has a tombstone");
  flush();
  for (const Table table : {Table::log, Table::policy_state, Table::copy_index}) {
    disk_.erase_all(StoreKey(table, kid_));
  }
  if (local_.settings.empty() && local_.evicted_at.number == 0) {
    disk_.erase_all(StoreKey(Table::local, kid_));
  }
  const std::uint64_t after_last = progress_.version.number + 1;
  const bool had_commits = std::exchange(progress_.oldest_logged, after_last) != after_last;
  if (record::encode(progress_) == record::encode(progress_at_removal(region_))) {
    disk_.erase_all(StoreKey(Table::progress, kid_));
  } else if (had_commits) {
    disk_.put(StoreKey(Table::progress, kid_), progress_);
  }
}

void CommitLog::erase() {
  flush();
  for (const Table table : {Table::region, Table::progress, Table::local, Table::policy_state, Table::log,
                            Table::origin, Table::copy_index, Table::salvaged}) {
    disk_.erase_all(StoreKey(table, kid_));
  }
  totals_.regions -= std::exchange(counted_, false) ? 1 : 0;
  flushed_ = progress_ = {};
}

}  // namespace khazana::core
