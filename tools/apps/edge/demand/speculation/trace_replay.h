#pragma once

/// Replays a log to measure what speculation saves and costs. It is the simulation of "Speculative Data Dissemination
/// and Service" by Azer Bestavros.

#include <chrono>
#include <cstdint>
#include <vector>

#include "tools/apps/edge/demand/dependencies.h"
#include "tools/apps/edge/demand/speculation/speculation_rule.h"

namespace khazana::tools::edge::demand {

enum class Delivery {
  push,         ///< The server sends ahead, whatever the client holds.
  cooperative,  ///< The client says what it holds, and is not sent that.
  hint,         ///< The client asks for what it was told of and lacks: each is a request.
};

struct ClientModel {
  Delivery delivery = Delivery::push;
  /// A client's cache is emptied after a longer pause than this.
  Duration session = Duration::max();
};

struct Costs {
  /// What a request costs a client in time, beside a cost of 1 for each byte.
  static constexpr double kRequestCost = 10'000;

  double sent_bytes = 0;
  double requests = 0;
  double misses = 0;  ///< The reads that a client had to wait for.
  double missed_bytes = 0;

  [[nodiscard]] double service_time() const { return kRequestCost * misses + missed_bytes; }
};

struct ReplayOptions {
  DependencyOptions dependencies;
  double training_share = 0.5;  ///< Of the reads.
  /// How often the model is built again from all that came before. With 0, never.
  Duration update = std::chrono::days(1);
};

/// Trains on the earlier reads of a log, and plays the later ones. It leaves out documents whose size was never logged.
class TraceReplay {
 public:
  /// `log` must outlive it.
  TraceReplay(const WebLog& log, const ReplayOptions& options);

  [[nodiscard]] std::size_t tested_reads() const { return tested_reads_; }
  [[nodiscard]] std::size_t training_reads() const { return steps_.size() - tested_reads_; }

  /// Of the tested reads. The others only fill clients' caches.
  [[nodiscard]] Costs play(const ClientModel& clients, const SpeculationRule& rule) const;
  [[nodiscard]] Costs play_without_speculation(const ClientModel& clients) const;

 private:
  static constexpr std::uint32_t kTraining = UINT32_MAX;

  struct Step {
    Duration pause{};  ///< Since the same client's last read, or negative for its first.
    DocumentId document = 0;
    std::uint32_t row = kTraining;  ///< What the model then said of the document.
  };

  const WebLog& log_;
  std::vector<Step> steps_;  ///< A client at a time, so that one cache serves for all.
  std::vector<Successors> rows_;
  std::size_t tested_reads_ = 0;
};

}  // namespace khazana::tools::edge::demand
