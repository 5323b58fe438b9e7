#include "tools/apps/directory/unicode.h"

#include <fmt/core.h>
#include <unicode/normalizer2.h>
#include <unicode/uchar.h>
#include <unicode/unistr.h>
#include <unicode/ustring.h>

#include <algorithm>
#include <cstdint>

#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::directory {
namespace {

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char byte) { return byte < 0x80; });
}

}  // namespace

bool is_utf8(std::string_view bytes) {
  UErrorCode status = U_ZERO_ERROR;
  u_strFromUTF8(nullptr, 0, nullptr, bytes.data(), static_cast<std::int32_t>(bytes.size()), &status);
  return status != U_INVALID_CHAR_FOUND;
}

Result<std::string> fold(std::string_view text) {
  if (is_ascii(text)) {
    return in_lower_case(text);
  }
  if (!is_utf8(text)) {
    return fail(ErrorCode::invalid, "it is not UTF-8");
  }
  auto wide = icu::UnicodeString::fromUTF8({text.data(), static_cast<std::int32_t>(text.size())});
  for (std::int32_t at = 0; at < wide.length(); at = wide.moveIndex32(at, 1)) {
    if (u_charType(wide.char32At(at)) == U_UNASSIGNED) {
      return fail(ErrorCode::invalid,
                  fmt::format("U+{:04X} is no character in Unicode {}", wide.char32At(at), U_UNICODE_VERSION));
    }
  }
  UErrorCode status = U_ZERO_ERROR;
  if (const icu::Normalizer2* nfkc = icu::Normalizer2::getNFKCInstance(status)) {
    wide = nfkc->normalize(nfkc->normalize(wide, status).foldCase(), status);
  }
  if (U_FAILURE(status) != 0) {
    return fail(ErrorCode::failed, fmt::format("ICU failed with {}", u_errorName(status)));
  }
  std::string folded;
  wide.toUTF8String(folded);
  return folded;
}

}  // namespace khazana::tools::directory
