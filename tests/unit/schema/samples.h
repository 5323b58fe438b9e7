#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "schema/shape.h"

namespace khazana::schema {

/// Makes values of any plain type with every field set, and each to something different.
class Samples {
 public:
  /// One for each way of choosing among the alternatives of the variants in T.
  template <class T>
  static std::vector<T> of() {
    Samples samples;
    std::vector<T> all;
    do {
      samples.fill(all.emplace_back());
    } while (samples.advance());
    return all;
  }

 private:
  struct Choice {
    std::size_t taken = 0;
    std::size_t count = 0;
  };

  template <class T>
  void fill(T& value) {
    ++serial_;
    if constexpr (std::is_same_v<T, bool> || codec::Enumeration<T>) {
      value = static_cast<T>(serial_ % 2);
    } else if constexpr (codec::Scalar<T>) {
      value = static_cast<T>(serial_ * 0x1'0001'0001);
    } else if constexpr (std::is_same_v<T, std::string>) {
      value = std::to_string(serial_) + std::string(serial_ % 9, '\0');
    } else if constexpr (codec::kIs<T, std::vector>) {
      fill(value.emplace_back());
      fill(value.emplace_back());
    } else if constexpr (codec::kIs<T, std::optional>) {
      fill(value.emplace());
    } else if constexpr (codec::kIs<T, std::variant>) {
      fill_variant(value, std::make_index_sequence<kKnownKinds<T>>{});
    } else {
      codec::with_members(value, [&, this](auto&... members) { (this->fill(members), ...); });
    }
  }

  template <class Variant, std::size_t... Indexes>
  void fill_variant(Variant& value, std::index_sequence<Indexes...> /*all*/) {
    if (depth_ == choices_.size()) {
      choices_.push_back({.count = sizeof...(Indexes)});
    }
    const std::size_t taken = choices_[depth_++].taken;
    ((taken == Indexes ? fill(value.template emplace<Indexes>()) : void()), ...);
  }

  /// Turns the choices as an odometer does. False once they have all been made.
  bool advance() {
    depth_ = 0;
    while (!choices_.empty() && ++choices_.back().taken == choices_.back().count) {
      choices_.pop_back();
    }
    return !choices_.empty();
  }

  std::uint64_t serial_ = 0;
  std::vector<Choice> choices_;
  std::size_t depth_ = 0;
};

}  // namespace khazana::schema
