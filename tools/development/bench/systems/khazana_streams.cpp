#include <deque>

#include "tools/development/bench/failure.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/sites.h"
#include "tools/development/bench/systems/streams.h"

namespace khazana::tools::bench {
namespace {

class Listener {
 public:
  /// Returns once it has had its first batch.
  Listener(Client client, const std::vector<std::string>& records, CompletionCounter& done)
      : follower_(records, done), client_(std::move(client)) {
    subscription_ = client_.async().follow("/log", {}, [this, &done](const Result<Records>& batch) {
      if (!batch) {
        started_.fail(batch.error().message);
        return done.fail(batch.error().message);
      }
      started_.add();
      for (const Record& record : batch->records) {
        follower_.hear(record.bytes);
      }
    });
    started_.wait_for(1, "first batches");
  }

 private:
  Follower follower_;
  CompletionCounter started_;
  Client client_;
  Subscription subscription_;
};

}  // namespace

Run stream_through_khazana(const std::vector<std::string>& records, std::size_t followers) {
  const Sites sites(1);
  CompletionCounter acknowledged;
  CompletionCounter done;
  const Client writer = sites.connect(0);
  must(writer.alloc_region("/log", {.attributes = {{"policy", "append"}}}));
  std::deque<Listener> listeners;
  while (listeners.size() < followers) {
    listeners.emplace_back(sites.connect(0), records, done);
  }

  const auto start = Clock::now();
  for (std::size_t i = 0; i < records.size(); ++i) {
    if (i >= kWindowRecords) {
      acknowledged.wait_for(i + 1 - kWindowRecords, "acknowledgements");
    }
    writer.async().append("/log", records[i], [&](const Result<Written>& written) {
      written ? acknowledged.add() : acknowledged.fail(written.error().message);
    });
  }
  acknowledged.wait_for(records.size(), "acknowledgements");
  done.wait_for(followers, "followers");
  return {static_cast<double>(records.size()) / seconds_since(start)};
}

}  // namespace khazana::tools::bench
