#pragma once

/// Writes a program's output and messages to stdout and stderr.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/region.h"
#include "khazana/result.h"
#include "khazana/text.h"

namespace khazana::tools {

/// Writes to stdout. If its reader has gone, as `head` does, the process ends quietly with exit 0.
[[nodiscard]] Status print(std::string_view bytes);
/// Writes to stdout that a service is ready. It serves whether or not anyone is there to be told.
void announce(std::string_view line);
/// One line on stderr, after the program's name.
void notify(std::string_view message);
/// Says once, on stderr, that what was read of `path` may be out of date.
void notify_if_stale(std::string_view path, bool stale);
/// For a program that runs one command after another: the next stale read is reported too.
void forget_stale_notice();

/// A user's name for stdout: escaped for a terminal, and as it is for a pipe.
[[nodiscard]] std::string shown(std::string_view name);

/// Puts "subject: " before the message, unless `subject` is empty.
[[nodiscard]] Error about(std::string_view subject, Error error);
template <class T>
[[nodiscard]] Result<T> about(std::string_view subject, Result<T> result) {
  if (!result) {
    return fail(about(subject, std::move(result.error())));
  }
  return result;
}

/// Only whether it worked.
template <class T>
[[nodiscard]] Status status_of(const Result<T>& result) {
  return result ? Status{} : fail(result.error());
}

/// Rounded, for people: "512 B", "1.5 MiB".
[[nodiscard]] std::string rounded_size(std::uint64_t bytes);
/// "0.4 ms", "81 ms".
[[nodiscard]] std::string rounded_duration(Duration duration);
/// In the local zone: "2026-03-14 09:26:53".
[[nodiscard]] std::string local_time(WallTime time);

using Row = std::vector<std::string>;
/// Lines of aligned columns. The last is not padded, so it may hold any text.
[[nodiscard]] std::string columns(const std::vector<Row>& rows);

}  // namespace khazana::tools
