#include "tests/sim/coverage.h"

#include <fmt/format.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <memory>
#include <system_error>
#include <tuple>

namespace khazana::sim {
namespace {

std::vector<const Counter*>& registered_counters() {
  static std::vector<const Counter*> counters;
  return counters;
}

struct Reading {
  CounterKind kind;
  std::string_view name;
  std::uint64_t count;
};

/// The counters and rare paths of this process, in an order that every process of this program shares.
std::vector<Reading> read_counters() {
  std::vector<Reading> readings;
  for (const Counter* counter : registered_counters()) {
    readings.push_back({counter->kind, counter->name, counter->count});
  }
  for (const RarePath* path = RarePath::first(); path != nullptr; path = path->next()) {
    readings.push_back({CounterKind::rare_path, path->name(), path->count()});
  }
  std::ranges::sort(readings, {}, [](const Reading& reading) { return std::tie(reading.kind, reading.name); });
  return readings;
}

std::string_view name_of(CounterKind kind) {
  constexpr std::array<std::string_view, 4> kNames{"check", "excuse", "fault", "rare path"};
  return kNames.at(static_cast<std::size_t>(kind));
}

}  // namespace

Counter::Counter(CounterKind counter_kind, std::string_view counter_name) noexcept
    : kind(counter_kind), name(counter_name) {
  registered_counters().push_back(this);
}

struct Coverage::Total {
  std::atomic<std::uint64_t> times = 0;
  std::atomic<std::uint64_t> seeds = 0;
};

Coverage::Coverage() {
  const std::size_t size = read_counters().size();
  void* memory = mmap(nullptr, size * sizeof(Total), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) {
    throw std::system_error(errno, std::generic_category(), "cannot share the counts between processes");
  }
  totals_ = {static_cast<Total*>(memory), size};
  std::uninitialized_default_construct(totals_.begin(), totals_.end());
}

Coverage::~Coverage() { munmap(totals_.data(), totals_.size_bytes()); }

void Coverage::add_this_seed() {
  const std::vector<Reading> readings = read_counters();
  for (std::size_t i = 0; i < readings.size(); ++i) {
    totals_[i].times += readings[i].count;
    totals_[i].seeds += readings[i].count > 0 ? 1 : 0;
  }
}

void Coverage::print() const {
  const std::vector<Reading> readings = read_counters();
  for (std::size_t i = 0; i < readings.size(); ++i) {
    if (i == 0 || readings[i].kind != readings[i - 1].kind) {
      fmt::print("\n{:>12} {:>7}  {}\n", "times", "seeds", name_of(readings[i].kind));
    }
    fmt::print("{:>12} {:>7}  {}\n", totals_[i].times.load(), totals_[i].seeds.load(), readings[i].name);
  }
  fmt::print("\n");
}

std::vector<std::string> Coverage::never_happened() const {
  const std::vector<Reading> readings = read_counters();
  std::vector<std::string> names;
  for (std::size_t i = 0; i < readings.size(); ++i) {
    if (totals_[i].times == 0) {
      names.push_back(fmt::format("{} \"{}\"", name_of(readings[i].kind), readings[i].name));
    }
  }
  return names;
}

}  // namespace khazana::sim
