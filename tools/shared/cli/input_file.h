#pragma once

/// Reads a local file, and detects whether it changed during the read.

#include <sys/stat.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools {

/// Reads a file from its current offset, and fails rather than give parts of two contents. Each read checks the
/// file's size and times. The read that reaches the end also reads all the bytes again, since a write that shares a
/// tick of the clock with the last one, or goes through a memory map, leaves the times as they were.
///
/// A pipe or device is read once, unchecked. So are the bytes of a file that is made up as it is read, as in /proc.
class InputFile {
 public:
  enum class Growth { is_a_change, is_allowed };

  /// `file` must outlive it.
  explicit InputFile(const Descriptor& file, Growth growth = Growth::is_a_change);

  [[nodiscard]] const Descriptor& descriptor() const { return file_; }
  /// As it was at the start.
  [[nodiscard]] const struct stat& file_info() const { return file_info_; }
  /// Whether a read has failed for that reason.
  [[nodiscard]] bool has_changed() const { return has_changed_; }

  /// As those of a Descriptor.
  [[nodiscard]] Result<std::size_t> read_some(std::string& out, std::size_t limit);
  [[nodiscard]] Result<std::string> read(std::size_t limit);
  /// Passes over as many whole `unit`s of bytes as lie in a hole, and returns how many bytes that was.
  [[nodiscard]] std::uint64_t skip_hole(std::uint64_t unit);
  /// Goes back to where it started.
  void rewind();

 private:
  /// A run of bytes that was read, or a hole that was skipped.
  struct Piece {
    std::uint64_t offset = 0;
    std::uint64_t length = 0;
    std::optional<std::uint64_t> hash;  ///< None for a hole.
  };

  /// Of `bytes`, which have just been read.
  [[nodiscard]] Status check(std::string_view bytes, bool at_end);
  void remember(std::string_view bytes);
  /// The pieces from `first_new` on have just been read.
  [[nodiscard]] Result<bool> is_unchanged(std::size_t first_new, bool at_end);
  [[nodiscard]] Result<bool> still_holds(std::span<const Piece> pieces) const;
  [[nodiscard]] Result<bool> still_holds_zeros(const Piece& hole) const;

  const Descriptor& file_;
  Growth growth_;
  struct stat file_info_ {};
  struct stat last_seen_ {};
  bool can_read_again_ = false;
  bool has_changed_ = false;
  std::uint64_t start_ = 0;
  std::uint64_t offset_ = 0;
  std::vector<Piece> pieces_;
};

/// "NAME changed while it was read".
[[nodiscard]] Error change_of(std::string_view name);

using InputUser = std::function<Status(InputFile& input)>;

/// Calls `use`, which must read to the end before it lets anything take effect. If the file changes meanwhile, this
/// opens it afresh and calls `use` again, three times in all.
[[nodiscard]] Status read_unchanged(const std::function<Result<Descriptor>()>& open, const InputUser& use);
/// The same for a FILE argument: stdin if it is empty or "-".
[[nodiscard]] Status read_unchanged(const std::string& path, const InputUser& use);

}  // namespace khazana::tools
