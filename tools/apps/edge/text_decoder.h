#pragma once

/// Converts text files in other encodings to UTF-8.

#include <iconv.h>

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::tools::edge {

struct TextEncoding {
  const char* name = nullptr;  ///< As iconv knows it.
  std::size_t unit_bytes = 1;
};

/// UTF-16 or UTF-32, by a file's byte-order mark, or else by the zeros between its first two letters.
[[nodiscard]] std::optional<TextEncoding> wide_encoding_of(std::string_view start);

/// Turns text into UTF-8, a piece at a time. A byte-order mark stays one.
class TextDecoder {
 public:
  [[nodiscard]] static Result<TextDecoder> open(TextEncoding encoding);

  /// What it gives lasts until the next call. A broken character is dropped, and one that the piece cuts waits for the
  /// next.
  [[nodiscard]] std::string_view decode(std::string_view piece);
  /// Whether nothing has been dropped, and nothing waits.
  [[nodiscard]] bool is_whole() const { return !has_dropped_ && waiting_.empty(); }

 private:
  TextDecoder(iconv_t converter, std::size_t unit_bytes)
      : converter_(converter, ::iconv_close), unit_bytes_(unit_bytes) {}

  std::unique_ptr<void, int (*)(iconv_t)> converter_;
  std::size_t unit_bytes_;
  std::string waiting_;
  std::string text_;
  bool has_dropped_ = false;
};

}  // namespace khazana::tools::edge
