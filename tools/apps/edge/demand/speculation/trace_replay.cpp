#include "tools/apps/edge/demand/speculation/trace_replay.h"

#include <algorithm>
#include <map>
#include <utility>

namespace khazana::tools::edge::demand {
namespace {

class ClientCache {
 public:
  explicit ClientCache(std::size_t documents) : filled_in_(documents) {}

  void clear() { ++session_; }
  /// Whether it was new.
  bool insert(DocumentId document) { return std::exchange(filled_in_[document], session_) != session_; }

 private:
  std::vector<std::uint32_t> filled_in_;
  std::uint32_t session_ = 1;
};

}  // namespace

TraceReplay::TraceReplay(const WebLog& log, const ReplayOptions& options) : log_(log) {
  const auto training = static_cast<std::size_t>(options.training_share * static_cast<double>(log.reads.size()));
  const Duration start = log.reads[std::min(training, log.reads.size() - 1)].at;
  const Duration cycle = options.update > Duration() ? options.update : Duration::max();

  Dependencies dependencies(log, options.dependencies);
  std::map<std::pair<DocumentId, Duration>, std::uint32_t> known_rows;
  const auto row_for = [&](const WebLog::Read& read) {
    const Duration built = read.at - (read.at - start) % cycle;
    const auto [known, is_new] = known_rows.try_emplace({read.document, built}, rows_.size());
    if (is_new) {
      rows_.push_back(dependencies.row(read.document, built));
    }
    return known->second;
  };

  steps_.reserve(log.reads.size());
  const WebLog::Read* last = nullptr;
  for (const WebLog::Read& read : dependencies.reads_by_client()) {
    if (log.documents[read.document].bytes > 0) {
      const Duration pause = last != nullptr && last->client == read.client ? read.at - last->at : Duration(-1);
      steps_.push_back({pause, read.document, read.at < start ? kTraining : row_for(read)});
      tested_reads_ += read.at < start ? 0 : 1;
      last = &read;
    }
  }
}

Costs TraceReplay::play(const ClientModel& clients, const SpeculationRule& rule) const {
  Costs costs;
  ClientCache cache(log_.documents.size());
  const auto bytes_of = [&](DocumentId document) { return static_cast<double>(log_.documents[document].bytes); };
  const auto send_ahead = [&](DocumentId document) {
    if (cache.insert(document) || clients.delivery == Delivery::push) {
      costs.sent_bytes += bytes_of(document);
      costs.requests += clients.delivery == Delivery::hint ? 1 : 0;
    }
  };
  for (const Step& step : steps_) {
    if (step.pause < Duration() || step.pause > clients.session) {
      cache.clear();
    }
    if (cache.insert(step.document) && step.row != kTraining) {
      ++costs.requests;
      ++costs.misses;
      costs.sent_bytes += bytes_of(step.document);
      costs.missed_bytes += bytes_of(step.document);
      rule.apply(rows_[step.row], log_.documents, send_ahead);
    }
  }
  return costs;
}

Costs TraceReplay::play_without_speculation(const ClientModel& clients) const {
  return play(clients, {.threshold = std::numeric_limits<double>::infinity()});
}

}  // namespace khazana::tools::edge::demand
