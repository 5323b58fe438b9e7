#include "tools/apps/directory/ldif/text_lines.h"

#include <unicode/utf16.h>
#include <unicode/utf8.h>

#include <algorithm>
#include <array>
#include <utility>

#include "khazana/limits.h"
#include "khazana/text.h"

namespace khazana::tools::directory {

Result<std::optional<std::string>> TextLines::next() {
  std::string line;
  while (taken_bytes_ < text_.size() || !ended_) {
    if (taken_bytes_ == text_.size()) {
      if (const Status filled = refill(); !filled) {
        return fail(filled.error());
      }
      continue;
    }
    if (std::exchange(after_cr_, false) && text_[taken_bytes_] == '\n') {
      ++taken_bytes_;
      continue;
    }
    const auto start = text_.begin() + static_cast<std::ptrdiff_t>(taken_bytes_);
    const auto stop = std::find_if(start, text_.end(), [](char c) { return c == '\n' || c == '\r' || c == '\0'; });
    line.append(start, stop);
    taken_bytes_ = stop - text_.begin();
    if (line.size() > most_bytes_) {
      return fail(ErrorCode::invalid, "a line holds at most " + format_size(most_bytes_));
    }
    if (stop != text_.end()) {
      if (*stop == '\0') {
        return fail(ErrorCode::invalid,
                    "it has a NUL byte, as compressed files, UTF-32, and UTF-16 without a byte-order mark do; save it "
                    "as UTF-8 text");
      }
      after_cr_ = *stop == '\r';
      ++taken_bytes_;
      return line;
    }
  }
  return line.empty() ? std::nullopt : std::optional(std::move(line));
}

Status TextLines::refill() {
  constexpr std::size_t kPieceBytes = 64 * limits::kKiB;
  const Result<std::string> piece = input_.read(kPieceBytes);
  if (!piece) {
    return fail(piece.error());
  }
  ended_ = piece->size() < kPieceBytes;
  raw_ += *piece;
  if (encoding_ == Encoding::unknown) {
    encoding_ = raw_.starts_with("\xff\xfe")   ? Encoding::utf16_little
                : raw_.starts_with("\xfe\xff") ? Encoding::utf16_big
                                               : Encoding::utf8;
  }
  taken_bytes_ = 0;
  if (encoding_ == Encoding::utf8) {
    text_ = std::exchange(raw_, {});
  } else {
    convert_utf16(ended_);
  }
  return {};
}

// What is broken in UTF-16 stays broken in UTF-8, so that it is reported with its line.
void TextLines::convert_utf16(bool at_end) {
  const auto unit_at = [&](std::size_t at) {
    const std::size_t high = encoding_ == Encoding::utf16_big ? 0 : 1;
    return static_cast<unsigned char>(raw_[at + high]) * 256 + static_cast<unsigned char>(raw_[at + 1 - high]);
  };
  text_.clear();
  std::size_t at = 0;
  for (; at + (at_end ? 2 : 4) <= raw_.size(); at += 2) {
    UChar32 character = unit_at(at);
    if (U16_IS_LEAD(character) && at + 4 <= raw_.size() && U16_IS_TRAIL(unit_at(at + 2))) {
      at += 2;
      character = U16_GET_SUPPLEMENTARY(character, unit_at(at));
    }
    std::array<char, U8_MAX_LENGTH> bytes{};
    std::size_t length = 0;
    U8_APPEND_UNSAFE(bytes, length, character);
    text_.append(bytes.data(), length);
  }
  raw_.erase(0, at);
  if (at_end && !raw_.empty()) {
    text_ += '\xff';
  }
}

}  // namespace khazana::tools::directory
