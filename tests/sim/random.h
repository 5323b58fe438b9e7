#pragma once

/// All the chance in a run. It uses none of the standard distributions, which differ between libraries.

#include <cstdint>
#include <initializer_list>
#include <iterator>
#include <random>

#include "khazana/text.h"

namespace khazana::sim {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  std::uint64_t next() { return engine_(); }
  std::uint64_t below(std::uint64_t bound) { return next() % bound; }
  std::uint64_t between(std::uint64_t least, std::uint64_t most) { return least + below(most - least + 1); }
  Duration between(Duration least, Duration most) { return least + Duration(below((most - least).count() + 1)); }
  bool percent(std::uint64_t chance) { return below(100) < chance; }

  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

  template <class Container>
  auto& pick(Container& choices) {
    return *std::next(choices.begin(), static_cast<std::ptrdiff_t>(below(choices.size())));
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace khazana::sim
