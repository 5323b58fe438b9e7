#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <map>

#include "tests/sim/experiments/testbed.h"

namespace khazana::sim::experiments {
namespace {

constexpr std::size_t kBoardBytes = 1024;

enum class Rates {
  eager,
  of_watchers,  ///< Each makes the calls that kscore does for its rate.
  of_copies,    ///< Each copy's `refresh` is the strictest rate of its watchers, who only read it.
};

struct BoardVariant {
  std::string_view label;
  Rates rates = Rates::eager;
  bool flat = false;
};

constexpr std::array<BoardVariant, 4> kBoardVariants{{{"eager"},
                                                      {"eager, no copies between", Rates::eager, true},
                                                      {"rates of copies", Rates::of_copies},
                                                      {"rates of watchers", Rates::of_watchers}}};

/// Its times are a tenth of the thesis's.
class ScoreboardRun {
 public:
  ScoreboardRun(const Inputs& inputs, std::size_t crowd, const BoardVariant& variant)
      : bed_(inputs, with_spares(placement_for(crowd, inputs))), shown_(crowd) {
    const std::size_t servers = placement_for(crowd, inputs).size();
    Client& poster = bed_.add_client(bed_.hosts.front());
    const std::string attributes = fmt::format("policy=lww master=single refresh=manual{}", variant.flat ? kFlat : "");
    target_.start =
        std::get<reply::Written>(bed_.ask(poster, writing("/board", numbered(0, kBoardBytes), attributes))).kid;
    watchers_ = bed_.add_clients(crowd, servers);
    show_all(bed_.world.now() + 20s);

    const Time end = bed_.world.now() + (inputs.quick ? 20s : 60s);
    const double before = bed_.wan_bytes();
    start_watchers(variant.rates, Random(inputs.seed), end);
    bed_.repeat(1s, 1500ms, end, [&] { bed_.call(poster, writing("/board", numbered(++posts_, kBoardBytes))); });
    bed_.finish(end + 2s);
    wan_bytes_per_post = (bed_.wan_bytes() - before) / posts_;
    if (variant.rates == Rates::of_copies) {
      show_all({});
    }
    // The slowest rate lets twelve posts pass.
    verify(std::ranges::min(shown_) + (variant.rates == Rates::eager ? 0 : 12) >= posts_, "every watcher keeps up");

    for (std::size_t spare = servers; spare < bed_.hosts.size(); ++spare) {
      bed_.time(bed_.add_newcomer(spare, variant.flat), request::Get{target_, 0, kBoardBytes}, first_scores);
      bed_.finish();
    }
  }

  double wan_bytes_per_post = 0;
  Mean first_scores;

 private:
  void start_watchers(Rates rates, Random chance, Time end) {
    std::map<std::size_t, std::pair<Duration, std::uint64_t>> strictest;
    for (std::size_t i = 0; i < watchers_.size(); ++i) {
      const bool by_time = chance.percent(50);
      const Duration period = chance.between(1500ms, 12s);
      const std::uint64_t updates = chance.between(1, 5);
      if (rates == Rates::of_copies) {
        auto& [age, count] = strictest.try_emplace(watchers_[i]->machine, 1h, 1000).first->second;
        age = by_time ? std::min(age, period) : age;
        count = by_time ? count : std::min(count, updates);
        const std::string rate = fmt::format("transfer=push refresh=age:{}ms,updates:{}", age / 1ms, count);
        bed_.ask(*watchers_[i], request::Configure{target_, true, settings_of(rate)});
      } else if (rates == Rates::of_watchers && by_time) {
        bed_.repeat(period, period, end, [this, i] { refresh(i); });
      } else {
        watch(i, rates == Rates::eager ? 1 : updates, std::nullopt);
      }
    }
  }

  void show_all(Time end) {
    for (std::size_t i = 0; i < watchers_.size(); ++i) {
      show(i);
    }
    bed_.finish(end);
  }

  void show(std::size_t watcher) {
    bed_.call(*watchers_[watcher], request::Get{target_, 0, kBoardBytes},
              [this, watcher](const Reply::Body& answer, Duration /*took*/) {
                shown_[watcher] = number_in(std::get<reply::Data>(answer).bytes);
              });
  }

  void refresh(std::size_t watcher) {
    bed_.call(*watchers_[watcher], request::Sync{target_},
              [this, watcher](const Reply::Body& /*answer*/, Duration /*took*/) { show(watcher); });
  }

  void watch(std::size_t watcher, std::uint64_t updates, std::optional<Cursor> cursor) {
    bed_.call(*watchers_[watcher], request::Snoop{.target = target_, .cursor = std::move(cursor), .updates = updates},
              [this, watcher, updates](const Reply::Body& answer, Duration /*took*/) {
                const auto& news = std::get<reply::Changes>(answer);
                if (!news.changes.empty()) {
                  show(watcher);
                }
                watch(watcher, updates, news.next);
              });
  }

  Testbed bed_;
  Target target_;
  std::vector<Client*> watchers_;
  std::vector<std::uint64_t> shown_;
  std::uint64_t posts_ = 0;
};

}  // namespace

Figures scoreboard(const Inputs& inputs) {
  Figure traffic{.title = "WAN traffic for each post, kB", .x_label = "clients", .log_y = true};
  Figure first{.title = "Until a newcomer has the scores, ms", .x_label = "clients", .log_y = true};
  for (const std::size_t crowd : inputs.quick ? std::vector<std::size_t>{3, 24} : inputs.crowds()) {
    for (const BoardVariant& variant : kBoardVariants) {
      const ScoreboardRun run(inputs, crowd, variant);
      traffic.add(variant.label, crowd, run.wan_bytes_per_post / 1000);
      if (variant.rates == Rates::eager) {
        first.add(variant.label, crowd, run.first_scores.value());
      }
    }
  }
  return {traffic, first};
}

}  // namespace khazana::sim::experiments
