#pragma once

/// Marks that prove that tests reach the rare paths of a protocol. The code says `rare_path<"what happened">()`, and
/// the simulator fails a long run in which some mark was never reached. Nothing else reads the counts.

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace khazana {

/// How often one mark has been reached in this process. All of them form a list, which is complete before `main`.
class RarePath {
 public:
  explicit RarePath(std::string_view name) noexcept : name_(name), next_(first_) { first_ = this; }

  [[nodiscard]] static const RarePath* first() { return first_; }
  /// Null after the last.
  [[nodiscard]] const RarePath* next() const { return next_; }
  [[nodiscard]] std::string_view name() const { return name_; }
  [[nodiscard]] std::uint64_t count() const { return count_.load(std::memory_order_relaxed); }

  void note_reached() { count_.fetch_add(1, std::memory_order_relaxed); }

 private:
  static inline const RarePath* first_ = nullptr;  // NOLINT(readability-identifier-naming): a private member.

  std::string_view name_;
  const RarePath* next_;
  std::atomic<std::uint64_t> count_ = 0;
};

/// A string literal as a template argument.
template <std::size_t kSize>
struct RarePathName {
  // NOLINTNEXTLINE(google-explicit-constructor,modernize-avoid-c-arrays): a literal must convert to it.
  constexpr RarePathName(const char (&literal)[kSize]) { std::copy_n(literal, kSize, text.begin()); }

  std::array<char, kSize> text{};
};

template <RarePathName kName>
inline RarePath rare_path_named{kName.text.data()};

/// Counts one visit. Any thread may call it. Name the mark "area: what happened", as in "tree: a loop was broken".
template <RarePathName kName>
void rare_path() {
  rare_path_named<kName>.note_reached();
}

}  // namespace khazana
