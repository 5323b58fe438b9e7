#pragma once

/// Encodes and decodes the integers and strings of the database's file format.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace khazana::tools::directory {

/// Little-endian, in `width` bytes.
inline void put_number(std::string& out, std::uint64_t number, std::size_t width) {
  for (std::size_t i = 0; i < width; ++i) {
    out.push_back(static_cast<char>(number >> (8 * i)));
  }
}

/// Its length in `width` bytes, and then itself.
inline void put_text(std::string& out, std::string_view text, std::size_t width) {
  put_number(out, text.size(), width);
  out.append(text);
}

/// Takes back what those two wrote. Past the end it gives zeros and empty text, and stays `overrun`.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  std::string_view bytes(std::size_t count) {
    overrun_ = overrun_ || count > rest_.size();
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return overrun_ ? std::string_view() : taken;
  }

  std::uint64_t number(std::size_t width) {
    const std::string_view taken = bytes(width);
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < taken.size(); ++i) {
      value |= std::uint64_t{static_cast<unsigned char>(taken[i])} << (8 * i);
    }
    return value;
  }

  std::string_view text(std::size_t width) { return bytes(number(width)); }

  [[nodiscard]] bool at_end() const { return rest_.empty(); }
  [[nodiscard]] bool overrun() const { return overrun_; }

 private:
  std::string_view rest_;
  bool overrun_ = false;
};

}  // namespace khazana::tools::directory
