#include "tools/apps/edge/text_decoder.h"

#include <cerrno>
#include <cstdint>

namespace khazana::tools::edge {

std::optional<TextEncoding> wide_encoding_of(std::string_view start) {
  using namespace std::string_view_literals;
  if (start.starts_with("\xff\xfe\0\0"sv) || start.starts_with("\0\0\xfe\xff"sv)) {
    return TextEncoding{start[0] == '\0' ? "UTF-32BE" : "UTF-32LE", 4};
  }
  const auto has_zeros_at = [&](std::size_t at) {
    return start.size() >= 4 && start[at] == '\0' && start[at + 2] == '\0' && start[1 - at] != '\0';
  };
  if (start.starts_with("\xff\xfe") || has_zeros_at(1)) {
    return TextEncoding{"UTF-16LE", 2};
  }
  return start.starts_with("\xfe\xff") || has_zeros_at(0) ? std::optional(TextEncoding{"UTF-16BE", 2}) : std::nullopt;
}

Result<TextDecoder> TextDecoder::open(TextEncoding encoding) {
  iconv_t converter = ::iconv_open("UTF-8", encoding.name);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) {
    return fail(ErrorCode::invalid, "this system cannot read " + std::string(encoding.name) + "; save it as UTF-8");
  }
  return TextDecoder(converter, encoding.unit_bytes);
}

std::string_view TextDecoder::decode(std::string_view piece) {
  constexpr std::size_t kMostGrowth = 3;
  waiting_ += piece;
  text_.resize(kMostGrowth * waiting_.size());
  char* in = waiting_.data();
  char* out = text_.data();
  std::size_t in_bytes = waiting_.size();
  std::size_t out_bytes = text_.size();
  while (::iconv(converter_.get(), &in, &in_bytes, &out, &out_bytes) == SIZE_MAX && errno == EILSEQ) {
    in += unit_bytes_;
    in_bytes -= unit_bytes_;
    has_dropped_ = true;
  }
  waiting_.erase(0, waiting_.size() - in_bytes);
  return {text_.data(), text_.size() - out_bytes};
}

}  // namespace khazana::tools::edge
