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

/// Ends when this server's copy has the head that the home had at `now`.
Task<> ask_home(Regions& regions, Link link, Time now, Deadline& deadline) {
  const CopyRef region = co_await regions.open(link.kid, link.home, deadline);
  const std::optional<Time> cut_off = region->tree.cut_off_since();
  if (cut_off && !region->ledger.head().removed && now >= *cut_off + kAskTime) {
    co_return fail(region->timed_out());
  }
  co_return co_await region->refresher.recheck(now, deadline).attempt();
}

class Confirmation {
 public:
  Confirmation(Copy& directory, Layer& shown, Duration patience)
      : directory_(directory),
        doubts_(directory.regions.doubts()),
        shown_(shown),
        deadline_(directory.context.now(), patience) {}

  Task<Confirmed> run() {
    std::vector<NamedObject> entries;
    for (std::string& name : doubts_.names_in(directory_.kid)) {
      if (std::optional<ObjectInfo> entry = shown_.find(name); entry && !entry->links.empty()) {
        entries.push_back({std::move(name), std::move(*entry)});
        ask_about(entries.back());
      }
    }
    auto next = unchecked_.begin();
    do {
      for (; next != unchecked_.end() && questions_.size() < kAskedAtOnce; ++next) {
        ask(*next);
      }
      for (const auto& [kid, question] : questions_) {
        const Status answer = co_await question.attempt();
        answers_[kid] = answer ? ErrorCode::ok : answer.error().code;
      }
      questions_.clear();
    } while (next != unchecked_.end() && directory_.context.now() < deadline_.at());
    // With no wait between them, so that the two ends of one move agree.
    for (const NamedObject& entry : entries) {
      judge(entry);
    }
    co_return confirmed_;
  }

 private:
  void ask_about(const NamedObject& entry) {
    for (const Link& link : entry.info.links) {
      const std::optional<Head> head = doubts_.stored_head(link.kid);
      if (is_pending(entry.info)) {
        if (!head || !refutes(*head, link, directory_.kid, entry.name)) {
          ask(link);
        }
      } else if (!head || (!is_named(*head, directory_.kid, entry.name) && head->home != directory_.context.self())) {
        unchecked_.push_back(link);
      }
    }
  }

  void ask(const Link& link) {
    if (!questions_.contains(link.kid) && !answers_.contains(link.kid)) {
      questions_.emplace(link.kid, ask_home(directory_.regions, link, deadline_.began(), deadline_));
    }
  }

  bool counts(const NamedObject& entry, const Link& link) {
    const std::optional<Head> head = doubts_.stored_head(link.kid);
    const bool agrees = head && is_named(*head, directory_.kid, entry.name);
    const bool is_refuted = head && refutes(*head, link, directory_.kid, entry.name);
    const auto answer = answers_.find(link.kid);
    const ErrorCode code = answer != answers_.end() ? answer->second : ErrorCode::unavailable;
    if (!is_pending(entry.info)) {
      if (agrees || code == ErrorCode::ok || (head && head->home == directory_.context.self())) {
        return agrees;
      }
      // The name of a region that no server has is its last trace.
      confirmed_.stale = confirmed_.stale || code != ErrorCode::not_found;
      return !is_refuted;
    }
    if (is_refuted || code == ErrorCode::ok || code == ErrorCode::not_found) {
      confirmed_.outdated = confirmed_.outdated || (is_refuted && is_missed(*head, link.kid));
      return agrees;
    }
    // A move or a removal that nobody here has seen commit is taken not to have.
    const bool is_arrival = state_of(entry.info) == EntryState::arriving && &link == &entry.info.links.front();
    confirmed_.stale = confirmed_.stale || !(is_arrival && agrees);
    return agrees || !is_arrival;
  }

  [[nodiscard]] bool is_missed(const Head& head, Kid kid) const {
    if (head.removed || head.place.directory != directory_.kid) {
      return false;
    }
    return std::ranges::count(shown_.find(head.place.name).value_or(ObjectInfo{}).links, kid, &Link::kid) == 0;
  }

  void judge(const NamedObject& entry) {
    const std::vector<Link>& links = entry.info.links;
    const auto link = std::ranges::find_if(links, [&](const Link& each) { return counts(entry, each); });
    if (link != links.end()) {
      if (links.size() > 1) {
        shown_.touch(entry.name).info->links = {*link};
      }
      return;
    }
    // A name whose file is being replaced was there at the snapshot, whatever has happened to both files since.
    if (state_of(entry.info) != EntryState::arriving || links.size() == 1) {
      shown_.touch(entry.name).info.reset();
    }
  }

  Copy& directory_;
  Doubts& doubts_;
  Layer& shown_;
  Deadline deadline_;
  std::map<Kid, Task<>> questions_;
  std::map<Kid, ErrorCode> answers_;
  std::vector<Link> unchecked_;  ///< Of entries that are not pending. They are asked about while there is time.
  Confirmed confirmed_;
};

}  // namespace

Task<Confirmed> confirm_names(Copy& directory, Layer& shown, Deadline& deadline) {
  Confirmation confirmation(directory, shown, std::min(kAskTime, (deadline.at() - directory.context.now()) / 2));
  co_return co_await confirmation.run().attempt();
}

}  // namespace khazana::core
