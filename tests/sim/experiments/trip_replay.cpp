#include "tests/sim/experiments/trip_replay.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <span>

#include "schema/spelling.h"
#include "tests/sim/experiments/testbed.h"

namespace khazana::sim::experiments {
namespace {

constexpr Duration kReplayedSpan = 6h;
constexpr std::uint64_t kLargestDocumentBytes = 64 << 10;
/// What the paper charges for serving any request.
constexpr Duration kServingTime = 20ms;
constexpr Duration kPapersRoundTrip = 200ms;
constexpr double kUpdatesPerSecond = 10;
/// The chance that a replica reads a page before it changes again. At this rate of updates, none has the paper's 0.5.
constexpr double kLikelyRead = 0.1;

/// The origin is the site whose mean round trip is nearest to the paper's. The replicas are dealt out to the others.
Placement origin_and_replicas(const Delays& delays, std::size_t replicas) {
  const auto origin = std::ranges::min_element(delays, {}, [](const std::vector<Duration>& row) {
    const auto others = static_cast<std::int64_t>(row.size() - 1);
    return std::chrono::abs(std::accumulate(row.begin(), row.end(), Duration{}) / others - kPapersRoundTrip);
  });
  Placement placement{static_cast<std::size_t>(origin - delays.begin())};
  for (std::size_t i = 0; i < replicas; ++i) {
    placement.push_back((placement.front() + 1 + i % (delays.size() - 1)) % delays.size());
  }
  return placement;
}

/// The reads of the busiest hours, with times from their start. A document whose size was never logged is left out.
std::vector<WebLog::Read> busiest_reads(const WebLog& log) {
  std::vector<WebLog::Read> reads = log.reads;
  std::erase_if(reads, [&](const WebLog::Read& read) {
    return log.documents[read.document].bytes == 0 || log.documents[read.document].bytes > kLargestDocumentBytes;
  });
  std::span<WebLog::Read> most;
  for (auto first = reads.begin(); first != reads.end(); ++first) {
    const std::span window(first, std::ranges::lower_bound(reads, first->at + kReplayedSpan, {}, &WebLog::Read::at));
    most = window.size() > most.size() ? window : most;
  }
  std::vector<WebLog::Read> busiest(most.begin(), most.end());
  for (WebLog::Read& read : busiest) {
    read.at -= most.front().at;
  }
  return busiest;
}

bool is_image(const std::string& path) {
  const std::string name = lower_case(path);
  return std::ranges::any_of(std::array{".gif", ".jpg", ".jpeg", ".png", ".xbm", ".ico"},
                             [&](const char* ending) { return name.ends_with(ending); });
}

class Replay {
 public:
  Replay(const Inputs& inputs, const TripSetup& setup)
      : setup_(setup),
        length_(inputs.quick ? 36s : 360s),
        reads_(busiest_reads(inputs.log)),
        bed_(inputs, origin_and_replicas(inputs.delays, inputs.quick ? 3 : 20),
             {.inline_bytes = setup.small_bodies_ride ? core::Tuning{}.inline_bytes : 0}),
        replicas_(bed_.add_clients(bed_.hosts.size(), bed_.hosts.size())),
        origin_(*replicas_.front()),
        updates_(inputs.seed) {
    replicas_.erase(replicas_.begin());
    list_documents(inputs.log);
    publish();
    fill_replicas();
  }

  /// A sixth of the time is for warming up, and the last third for the cut.
  TripResult run(std::uint64_t kilobytes_per_second) {
    bed_.uplink_of(origin_).bytes_per_second = kilobytes_per_second * 1000;
    const Time start = bed_.world.now();
    measured_from_ = start + length_ / 6;
    cut_at_ = start + length_ * 2 / 3;
    masked_.assign(replicas_.size(), length_ / 3);
    const double speed = in_seconds(reads_.back().at + 1s) / in_seconds(length_);
    for (const WebLog::Read& read : reads_) {
      bed_.world.after(std::chrono::duration_cast<Duration>(read.at / speed), [this, &read] { serve(read); });
    }
    update_later();
    bed_.run_to(cut_at_);
    for (const Host& host : bed_.hosts) {
      bed_.isolate(host);
    }
    bed_.finish(start + length_);
    std::ranges::sort(masked_);
    result_.masked_by_all = masked_.front();
    result_.masked_by_half = masked_[masked_.size() / 2];
    return result_;
  }

 private:
  struct Document {
    std::string name;
    std::size_t bytes = 0;
    double reads = 0;
    std::vector<Time> written;  ///< When each version was replaced. A version begins with its number.
  };

  void list_documents(const WebLog& log) {
    for (const WebLog::Read& read : reads_) {
      Document& document = documents_[read.document];
      if (!is_image(log.documents[read.document].path)) {
        pages_by_reads_.push_back(&document);
        if (document.reads == 0) {
          pages_.push_back(&document);
        }
      }
      ++document.reads;
      document.name = fmt::format("other/{}", read.document);
      document.bytes = log.documents[read.document].bytes;
    }
    if (pages_.empty()) {
      throw Failure{{ErrorCode::invalid, "the log has no page to update: all are images, empty, or over 64KiB"}};
    }
    for (Document* page : pages_) {
      const double share = (page->reads / pages_by_reads_.size() + 1.0 / pages_.size()) / 2;
      const double reads = page->reads / replicas_.size();
      if (reads / (reads + share * kUpdatesPerSecond * in_seconds(length_)) > kLikelyRead) {
        page->name = "likely/" + page->name;
        any_likely_ = true;
      }
    }
  }

  [[nodiscard]] Target object(const std::string& name) const { return {site_, name}; }

  [[nodiscard]] request::Put newest(const Document& document) const {
    request::Put put = writing("/site", numbered(document.written.size(), document.bytes));
    put.target = object(document.name);
    return put;
  }

  void publish() {
    const Settings settings =
        settings_of(fmt::format("policy=trip partition=read-only prefetch=all{}", setup_.flat ? kFlat : ""));
    site_ =
        std::get<reply::Stat>(bed_.ask(origin_, request::Create{{.path = "site"}, {RegionKind::bundle, settings}})).kid;
    for (const auto& [index, document] : documents_) {
      bed_.call(origin_, newest(document));
    }
    bed_.finish();
  }

  void fill_replicas() {
    for (Client* replica : replicas_) {
      bed_.call(*replica, request::Sync{object("")});
    }
    bed_.finish(bed_.world.now() + 20s);
    bed_.ask(origin_, request::Configure{object(""), false, settings_of(setup_.attributes)});
    if (setup_.pins_likely_reads && any_likely_) {
      for (Client* replica : replicas_) {
        bed_.ask(*replica, request::Configure{object("likely"), true, settings_of("pin=true")});
      }
    }
  }

  void update_later() {
    const double pause = -std::log((1 + updates_.below(1'000'000)) / 1e6) / kUpdatesPerSecond;
    bed_.world.after(Duration(std::llround(pause * 1e6)), [this] {
      Document& page = *updates_.pick(updates_.percent(50) ? pages_by_reads_ : pages_);
      page.written.push_back(bed_.world.now());
      bed_.call(origin_, newest(page));
      if (bed_.world.now() < cut_at_) {
        update_later();
      }
    });
  }

  void serve(const WebLog::Read& read) {
    const std::size_t replica = read.client % replicas_.size();
    const Document& document = documents_.at(read.document);
    const Time asked = bed_.world.now();
    bed_.attempt(*replicas_[replica], request::Get{object(document.name), 0, kLargestDocumentBytes},
                 [=, this, &document](const Result<Reply::Body>& answer, Duration took) {
                   if (!answer && bed_.world.now() >= cut_at_) {
                     masked_[replica] = std::clamp(asked - cut_at_, Duration::zero(), masked_[replica]);
                   }
                   // The last few are left out, since the cut could catch them.
                   if (asked >= measured_from_ && asked < cut_at_ - length_ / 36) {
                     record(document, answer, asked, took);
                   }
                 });
  }

  void record(const Document& document, const Result<Reply::Body>& answer, Time asked, Duration took) {
    result_.response_ms.add(in_ms(took + kServingTime));
    result_.percent_failed.add(answer ? 0 : 100);
    if (answer) {
      const std::uint64_t version = number_in(std::get<reply::Data>(*answer).bytes);
      const Time replaced = version < document.written.size() ? std::min(document.written[version], asked) : asked;
      result_.staleness_ms.add(in_ms(asked - replaced));
    }
  }

  const TripSetup& setup_;
  Duration length_;
  std::vector<WebLog::Read> reads_;
  std::map<std::size_t, Document> documents_;
  std::vector<Document*> pages_;
  std::vector<Document*> pages_by_reads_;  ///< Each as often as it is read.
  Testbed bed_;
  std::vector<Client*> replicas_;
  Client& origin_;
  Random updates_;  ///< Its own, so that every variant gets the same ones.
  Kid site_;
  bool any_likely_ = false;
  Time measured_from_;
  Time cut_at_;
  std::vector<Duration> masked_;
  TripResult result_;
};

}  // namespace

TripResult replay(const Inputs& inputs, const TripSetup& setup, std::uint64_t origin_kilobytes_per_second) {
  return Replay(inputs, setup).run(origin_kilobytes_per_second);
}

}  // namespace khazana::sim::experiments
