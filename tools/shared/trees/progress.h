#pragma once

/// The progress line of a long transfer.

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

namespace khazana::tools {

/// One line on stderr that follows a transfer, if that is a terminal and the transfer is long. It goes at the end.
class Progress {
 public:
  explicit Progress(std::optional<std::uint64_t> total_bytes = std::nullopt);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void expect(std::uint64_t total_bytes) { total_bytes_ = total_bytes; }
  void advance(std::uint64_t bytes) { reach(bytes_ + bytes); }
  void reach(std::uint64_t bytes);

  [[nodiscard]] static std::string describe(std::uint64_t bytes, std::optional<std::uint64_t> total_bytes,
                                            std::chrono::duration<double> elapsed);

 private:
  using Clock = std::chrono::steady_clock;

  bool terminal_;
  bool drawn_ = false;
  std::uint64_t bytes_ = 0;
  std::optional<std::uint64_t> total_bytes_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point next_drawing_;
};

}  // namespace khazana::tools
