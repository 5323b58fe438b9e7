#include "tools/apps/chat/listener.h"

#include <atomic>
#include <condition_variable>
#include <memory>
#include <utility>

namespace khazana::tools::chat {
namespace {

constexpr std::chrono::seconds kNameCheckPeriod{1};

enum class Name { kept, being_checked, lost };

}  // namespace

Listener::Listener(const Room& room, const Wakeup& stopped, Show show)
    : room_(room), stopped_(stopped), show_(std::move(show)) {}

Status Listener::start(std::uint64_t history) {
  const Client& client = room_.client();
  // A tentative record is not delivered again when it commits, so a second follower listens for that.
  auto commits = client.follow(room_.path(), {.committed_only = true}, [this](const Result<Records>& batch) {
    stop_if_failed(batch ? hear_of_commits() : fail(batch.error()));
  });
  if (!commits) {
    return fail(commits.error());
  }
  commits_ = std::move(*commits);
  const auto deliver = [this](const Result<Records>& batch) {
    stop_if_failed(batch ? hear(*batch) : fail(batch.error()));
  };
  return client.follow(room_.path(), {.last = history}, deliver).map([this](Subscription messages) {
    messages_ = std::move(messages);
    name_watcher_ = std::jthread([this](const std::stop_token& stop) { watch_name(stop); });
  });
}

Status Listener::status() const {
  const std::scoped_lock lock(status_mutex_);
  return status_;
}

Status Listener::finish() {
  name_watcher_ = {};
  commits_.cancel();
  messages_.cancel();
  Status shown = status();
  for (bool more = true; shown && more;) {
    shown = room_.client().read_records(room_.path(), {.after = heard_}).and_then([&](const Records& batch) {
      more = batch.more;
      return hear(batch);
    });
  }
  if (!shown && shown.error().code == ErrorCode::unavailable) {
    // Only a notice: as the exit code, this failure would claim that the messages already sent were not applied.
    return show_({.notices = {"the last messages are not shown: " + shown.error().message}});
  }
  return shown;
}

Status Listener::hear(const Records& batch) {
  const std::scoped_lock lock(news_mutex_);
  News news;
  for (const Record& record : batch.records) {
    tentative_ = tentative_ || record.tentative;
    for (Message& message : decode(record.bytes)) {
      message.tentative = record.tentative;
      news.messages.push_back(std::move(message));
    }
  }
  heard_ = batch.next;
  if (batch.rewritten) {
    news.notices.emplace_back(batch.restarted ? "the room's home was restored or replaced; all its messages come again"
                                              : "the room's earlier messages have been removed or replaced");
  }
  if (std::exchange(cut_off_, batch.cut_off) != batch.cut_off) {
    news.notices.emplace_back(cut_off_ ? "cut off from the server or the room's home" : "in touch with the home again");
  }
  return tell(std::move(news));
}

Status Listener::hear_of_commits() {
  const std::scoped_lock lock(news_mutex_);
  return tentative_ ? tell({}) : Status{};
}

Status Listener::tell(News news) {
  if (tentative_ && !cut_off_) {
    const Result<Stat> stat = room_.client().stat(room_.path());
    tentative_ = !stat || stat->tentative;
  }
  // While the home is reachable, a message is tentative for only one round trip, which is not worth a notice.
  if (tentative_ && cut_off_ && !std::exchange(warned_of_tentative_, true)) {
    news.notices.emplace_back("the latest messages are tentative: other sites may not have them yet");
  } else if (!tentative_ && std::exchange(warned_of_tentative_, false)) {
    news.notices.emplace_back("all messages are now committed");
  }
  news.cut_off = cut_off_;
  news.tentative = tentative_;
  return show_(news);
}

void Listener::watch_name(const std::stop_token& stop) {
  // The reply may arrive after this returns, because exiting must not wait for an unreachable directory.
  const auto name = std::make_shared<std::atomic<Name>>(Name::kept);
  std::mutex mutex;
  std::unique_lock pausing(mutex);
  std::condition_variable_any pause;
  while (!pause.wait_for(pausing, stop, kNameCheckPeriod, [&] { return stop.stop_requested(); })) {
    if (*name == Name::lost) {
      const std::scoped_lock lock(news_mutex_);
      return stop_if_failed(show_({.notices = {"the room has been renamed or removed; staying in it while it lasts"},
                                   .cut_off = cut_off_,
                                   .tentative = tentative_}));
    }
    if (Name idle = Name::kept; name->compare_exchange_strong(idle, Name::being_checked)) {
      room_.client().async().stat(room_.name(), [name, kid = room_.kid()](const Result<Stat>& stat) {
        *name = (stat ? stat->kid != kid : stat.error().code == ErrorCode::not_found) ? Name::lost : Name::kept;
      });
    }
  }
}

void Listener::stop_if_failed(const Status& status) {
  const std::scoped_lock lock(status_mutex_);
  if (status_ && !status) {
    status_ = status;
    stopped_.raise();
  }
}

}  // namespace khazana::tools::chat
