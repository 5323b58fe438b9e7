#include "kserver/core/names/listing.h"

#include <algorithm>
#include <map>
#include <utility>
#include <vector>

#include "kserver/core/region/regions.h"
#include "kserver/core/storage/entry_state.h"

namespace khazana::core {
namespace {

/// How long a listing waits for the homes of the regions that it asks about.
constexpr Duration kAskTime = std::chrono::seconds(2);
/// A directory that has just been upgraded may have any number of unchecked entries.
constexpr std::size_t kAskedAtOnce = 256;

/// Finishes when this server's copy has the metadata that the home had at `now`.
Task<> ask_home(Regions& regions, RegionRef link, Time now, Deadline& deadline) {
  const CopyRef region = co_await regions.open(link.kid, link.home, deadline);
  const std::optional<Time> cut_off = region->cut_off_since();
  if (cut_off && !region->log.metadata().removed && now >= *cut_off + kAskTime) {
    co_return fail(region->timed_out());
  }
  co_return co_await region->refresher.recheck(now, deadline).attempt();
}

class ListingCheck {
 public:
  ListingCheck(Copy& directory, Layer& shown, Duration timeout)
      : directory_(directory),
        suspects_(directory.context.suspects),
        shown_(shown),
        deadline_(directory.context.now(), timeout) {}

  Task<Confirmed> run() {
    std::vector<NamedObject> entries;
    for (std::string& name : suspects_.names_in(directory_.kid)) {
      if (std::optional<ObjectInfo> entry = shown_.find(name); entry && !entry->links.empty()) {
        entries.push_back({std::move(name), std::move(*entry)});
        ask_about(entries.back());
      }
    }
    auto next = unchecked_.begin();
    do {
      for (; next != unchecked_.end() && in_flight_.size() < kAskedAtOnce; ++next) {
        ask(*next);
      }
      for (const auto& [kid, asking] : in_flight_) {
        const Status answer = co_await asking.attempt();
        answers_[kid] = answer ? ErrorCode::ok : answer.error().code;
      }
      in_flight_.clear();
    } while (next != unchecked_.end() && directory_.context.now() < deadline_.at());
    // Filter them all without waiting in between, so that the two ends of one move agree.
    for (const NamedObject& entry : entries) {
      filter(entry);
    }
    co_return confirmed_;
  }

 private:
  void ask_about(const NamedObject& entry) {
    for (const RegionRef& link : entry.info.links) {
      const std::optional<RegionMetadata> metadata = suspects_.stored_metadata(link.kid);
      if (is_pending(entry.info)) {
        if (!metadata || !refutes(*metadata, link, directory_.kid, entry.name)) {
          ask(link);
        }
      } else if (!metadata ||
                 (!is_named(*metadata, directory_.kid, entry.name) && metadata->home != directory_.context.self())) {
        unchecked_.push_back(link);
      }
    }
  }

  void ask(const RegionRef& link) {
    if (!in_flight_.contains(link.kid) && !answers_.contains(link.kid)) {
      in_flight_.emplace(link.kid, ask_home(directory_.regions, link, deadline_.began(), deadline_));
    }
  }

  bool is_valid(const NamedObject& entry, const RegionRef& link) {
    const std::optional<RegionMetadata> metadata = suspects_.stored_metadata(link.kid);
    const bool agrees = metadata && is_named(*metadata, directory_.kid, entry.name);
    const bool is_refuted = metadata && refutes(*metadata, link, directory_.kid, entry.name);
    const auto answer = answers_.find(link.kid);
    const ErrorCode code = answer != answers_.end() ? answer->second : ErrorCode::unavailable;
    if (!is_pending(entry.info)) {
      if (agrees || code == ErrorCode::ok || (metadata && metadata->home == directory_.context.self())) {
        return agrees;
      }
      // If no server has the region, keep its name, which is its last trace.
      confirmed_.stale = confirmed_.stale || code != ErrorCode::not_found;
      return !is_refuted;
    }
    if (is_refuted || code == ErrorCode::ok || code == ErrorCode::not_found) {
      confirmed_.outdated = confirmed_.outdated || (is_refuted && is_missing_from_snapshot(*metadata, link.kid));
      return agrees;
    }
    // Assume that a move or removal has not committed unless this server has seen it do so.
    const bool is_arrival = state_of(entry.info) == EntryState::arriving && &link == &entry.info.links.front();
    confirmed_.stale = confirmed_.stale || !(is_arrival && agrees);
    return agrees || !is_arrival;
  }

  [[nodiscard]] bool is_missing_from_snapshot(const RegionMetadata& metadata, Kid kid) const {
    if (metadata.removed || metadata.place.directory != directory_.kid) {
      return false;
    }
    return std::ranges::count(shown_.find(metadata.place.name).value_or(ObjectInfo{}).links, kid, &RegionRef::kid) == 0;
  }

  void filter(const NamedObject& entry) {
    const std::vector<RegionRef>& links = entry.info.links;
    const auto link = std::ranges::find_if(links, [&](const RegionRef& each) { return is_valid(entry, each); });
    if (link != links.end()) {
      if (links.size() > 1) {
        shown_.touch(entry.name).info->links = {*link};
      }
      return;
    }
    // A name whose file is being replaced existed at the snapshot, whatever has happened to both files since.
    if (state_of(entry.info) != EntryState::arriving || links.size() == 1) {
      shown_.touch(entry.name).info.reset();
    }
  }

  Copy& directory_;
  SuspectEntries& suspects_;
  Layer& shown_;
  Deadline deadline_;
  std::map<Kid, Task<>> in_flight_;
  std::map<Kid, ErrorCode> answers_;
  /// References of entries that are not pending. They are checked while there is time.
  std::vector<RegionRef> unchecked_;
  Confirmed confirmed_;
};

}  // namespace

Task<Confirmed> confirm_names(Copy& directory, Layer& shown, Deadline& deadline) {
  ListingCheck check(directory, shown, std::min(kAskTime, (deadline.at() - directory.context.now()) / 2));
  co_return co_await check.run().attempt();
}

}  // namespace khazana::core
