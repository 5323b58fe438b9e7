#include "tools/shared/trees/progress.h"

#include <fmt/core.h>
#include <unistd.h>

#include "tools/shared/cli/console.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools {
namespace {

constexpr std::chrono::milliseconds kQuietStart{500};
constexpr std::chrono::milliseconds kBetweenDrawings{100};

}  // namespace

Progress::Progress(std::optional<std::uint64_t> total_bytes)
    : terminal_(::isatty(STDERR_FILENO) != 0), total_bytes_(total_bytes), next_drawing_(start_ + kQuietStart) {}

Progress::~Progress() {
  if (drawn_) {
    write_fully(STDERR_FILENO, "\r\033[K");
  }
}

void Progress::reach(std::uint64_t bytes) {
  bytes_ = bytes;
  const auto now = Clock::now();
  if (terminal_ && now >= next_drawing_) {
    next_drawing_ = now + kBetweenDrawings;
    drawn_ = true;
    write_fully(STDERR_FILENO, "\r" + describe(bytes_, total_bytes_, now - start_) + "\033[K");
  }
}

std::string Progress::describe(std::uint64_t bytes, std::optional<std::uint64_t> total_bytes,
                               std::chrono::duration<double> elapsed) {
  const std::string rate = rounded_size(static_cast<std::uint64_t>(static_cast<double>(bytes) / elapsed.count()));
  if (!total_bytes || *total_bytes == 0 || *total_bytes < bytes) {
    return fmt::format("{}, {}/s", rounded_size(bytes), rate);
  }
  return fmt::format("{} of {} ({}%), {}/s", rounded_size(bytes), rounded_size(*total_bytes),
                     bytes * 100 / *total_bytes, rate);
}

}  // namespace khazana::tools
