#pragma once

/// An owning file descriptor, whose errors name the file.

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "khazana/result.h"

namespace khazana::tools {

/// "cannot VERB NAME: cause".
[[nodiscard]] tl::unexpected<Error> local_failure(std::string_view verb, std::string_view name, int error = errno);

/// Returns 0, or the errno that stopped it.
int write_fully(int descriptor, std::string_view bytes);

/// Owns an open file, and knows what to call it in errors.
class Descriptor {
 public:
  Descriptor() = default;
  Descriptor(int number, std::string name) : number_(number), name_(std::move(name)) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)), name_(std::move(other.name_)) {}
  Descriptor& operator=(Descriptor&& other) noexcept;
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor();

  /// With the flags of open(2).
  [[nodiscard]] static Result<Descriptor> open(const std::string& path, int flags);
  /// A FILE argument, for reading: stdin if it is empty or "-".
  [[nodiscard]] static Result<Descriptor> open_input(const std::string& path);

  [[nodiscard]] int number() const { return number_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  /// What is left to read, if it is a regular file.
  [[nodiscard]] std::optional<std::uint64_t> remaining_bytes() const;
  /// Whether a read would return at once.
  [[nodiscard]] bool ready() const;

  /// Adds what one read gives to `out`, and returns how much that was: 0 at the end.
  [[nodiscard]] Result<std::size_t> read_some(std::string& out, std::size_t limit) const;
  /// Fewer than `limit` bytes only at the end.
  [[nodiscard]] Result<std::string> read(std::size_t limit) const;
  [[nodiscard]] Status write(std::string_view bytes) const;
  /// Some file systems report a failed write only here.
  [[nodiscard]] Status close();

 private:
  int number_ = -1;
  std::string name_;
};

}  // namespace khazana::tools
