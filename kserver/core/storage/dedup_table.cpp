#include "kserver/core/storage/dedup_table.h"

#include <string>
#include <vector>

#include "khazana/limits.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMaxRecentWriters = 16384;
/// The outcomes of a burst are erased by its client's next writes, or else when they are old.
constexpr std::size_t kMostErasedAtOnce = 16;

StoreKey client_key(Kid kid, RequestId request) {
  return StoreKey(Table::outcome, kid).add(static_cast<std::uint64_t>(request.client));
}

}  // namespace

DedupTable::DedupTable(Disk& disk, Scheduler& scheduler, Turn& turn, record::Totals& totals)
    : disk_(disk), scheduler_(scheduler), turn_(turn), totals_(totals), timer_(scheduler, [this] {
        scheduler_.spawn(forget_old());
      }) {
  timer_.set(scheduler_.now() + limits::kOutcomeMemory);
}

std::optional<record::Outcome> DedupTable::find(Kid kid, const Update& update) {
  const RequestId request = update.request;
  std::optional<record::Outcome> found;
  if (request.client == ClientId::none) {
    return found;
  }
  const StoreKey client = client_key(kid, request);
  disk_.scan<record::Outcome>(
      StoreKey(client).add(request.number), client.after_prefix(),
      [&](std::string_view key, const record::Outcome& outcome) {
        if (number_in(key) == request.number) {
          rare_path<"dedup: a request was found to have an outcome already">();
          found = outcome;
        } else if (outcome.answered_below > request.number || (outcome.in_line && update.in_line)) {
          rare_path<"dedup: a request arrived after a later one from its client">();
          found = record::Outcome{};
        }
        return !found;
      });
  return found;
}

void DedupTable::remember(Kid kid, const Update& update, std::optional<Version> version) {
  store(kid, update,
        {.applied = version.has_value(), .version = version.value_or(Version{}), .in_line = version && update.in_line});
}

void DedupTable::note_gap(Kid kid, Version replaced) {
  require(replaced.number != 0, "a home is replaced by a commit");
  put(kid, {}, {.version = replaced});  // No client has this request id.
}

bool DedupTable::may_be_in_gap(Kid kid, std::uint64_t seen) {
  const std::optional<record::Outcome> gap = disk_.get<record::Outcome>(client_key(kid, {}).add(0));
  return gap && seen < gap->version.number;
}

std::vector<peer::Settled> DedupTable::decided(Kid kid, RequestId from, std::size_t most) {
  require(most > 0, "the scan returns at least one outcome");
  std::vector<peer::Settled> all;
  const auto visit = [&](std::string_view key, const record::Outcome& each) {
    if (!each.applied || each.version.number != 0) {
      const RequestId request{ClientId{number_in(key, 8)}, number_in(key)};
      all.push_back({request, each.applied, each.version, each.answered_below, each.in_line});
    }
    return all.size() < most;
  };
  disk_.scan<record::Outcome>(client_key(kid, from).add(from.number), StoreKey(Table::outcome, kid).after_prefix(),
                              visit);
  return all;
}

void DedupTable::inherit(Kid kid, const peer::Settled& settled) {
  put(kid, settled.request,
      {settled.applied, settled.version, settled.answered_below, /*generation=*/0, settled.in_line});
}

bool DedupTable::bind(const Update& update, Kid kid) {
  const std::optional<Kid> first = bound_to(update.request);
  if (!first) {
    store({}, update, {.region = kid});
  }
  return first.value_or(kid) == kid;
}

std::optional<Kid> DedupTable::bound_to(RequestId request) {
  const auto binding = disk_.get<record::Outcome>(client_key({}, request).add(request.number));
  return binding ? std::optional(binding->region) : std::nullopt;
}

void DedupTable::store(Kid kid, const Update& update, record::Outcome outcome) {
  if (update.request.client == ClientId::none) {
    return;
  }
  outcome.answered_below = update.answered_below;
  const StoreKey client = client_key(kid, update.request);
  if (erased_below_.size() >= kMaxRecentWriters) {
    erased_below_.clear();
  }
  std::uint64_t& erased = erased_below_[{kid, update.request.client}];
  if (const std::uint64_t answered = std::min(update.answered_below, update.request.number); answered > erased) {
    std::vector<std::uint64_t> numbers;
    disk_.scan_keys(StoreKey(client).add(erased), StoreKey(client).add(answered),
                    [&](std::string_view key, std::uint64_t /*bytes*/) {
                      numbers.push_back(number_in(key));
                      return numbers.size() < kMostErasedAtOnce;
                    });
    for (const std::uint64_t number : numbers) {
      disk_.erase(StoreKey(client).add(number));
    }
    erased = numbers.size() < kMostErasedAtOnce ? answered : numbers.back() + 1;
  }
  put(kid, update.request, outcome);
}

void DedupTable::put(Kid kid, RequestId request, record::Outcome outcome) {
  outcome.generation = totals_.outcome_generation;
  disk_.put(client_key(kid, request).add(request.number), outcome);
}

Task<> DedupTable::forget_old() {
  // Outcomes of the current generation may have just been written. Those of earlier generations have been kept for a
  // whole period.
  bool any = false;
  const StoreKey end = StoreKey(Table::outcome).after_prefix();
  for (std::optional<StoreKey> from(std::in_place, Table::outcome); from;) {
    co_await turn_.yield();
    std::vector<std::string> old;
    const StoreKey begin = *std::exchange(from, std::nullopt);
    disk_.scan<record::Outcome>(begin, end, [&](std::string_view key, const record::Outcome& outcome) {
      any = true;
      if (outcome.generation < totals_.outcome_generation) {
        old.emplace_back(key);
      }
      if (turn_.is_spent()) {
        from = StoreKey(Table::outcome).add_bytes(key.substr(sizeof(Table))).after_prefix();
      }
      return !from;
    });
    for (const std::string& key : old) {
      disk_.erase(key);
    }
  }
  totals_.outcome_generation += any ? 1 : 0;
  timer_.set(scheduler_.now() + limits::kOutcomeMemory);
  co_return {};
}

}  // namespace khazana::core
