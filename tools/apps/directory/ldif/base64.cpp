#include "tools/apps/directory/ldif/base64.h"

#include <openssl/evp.h>

#include <algorithm>

namespace khazana::tools::directory {
namespace {

/// Runs EVP_EncodeBlock or EVP_DecodeBlock, and says whether it filled `out` exactly.
bool convert_block(int (*convert)(unsigned char*, const unsigned char*, int), std::string_view in, std::string& out) {
  return convert(reinterpret_cast<unsigned char*>(out.data()), reinterpret_cast<const unsigned char*>(in.data()),
                 static_cast<int>(in.size())) == static_cast<int>(out.size());
}

}  // namespace

std::string to_base64(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4, '\0');
  convert_block(EVP_EncodeBlock, bytes, text);
  return text;
}

std::optional<std::string> from_base64(std::string_view text) {
  std::string digits(text);
  std::erase_if(digits, [](char each) { return each == ' ' || each == '\t'; });
  // OpenSSL decodes '=' as zero bits wherever it stands, so the padding is checked and removed here.
  const std::size_t end = std::min(digits.find('='), digits.size());
  const std::size_t padding = digits.size() - end;
  std::string bytes(digits.size() / 4 * 3, '\0');
  if (digits.size() % 4 != 0 || padding > 2 || digits.find_first_not_of('=', end) != std::string::npos ||
      !convert_block(EVP_DecodeBlock, digits, bytes)) {
    return std::nullopt;
  }
  bytes.resize(bytes.size() - padding);
  return bytes;
}

}  // namespace khazana::tools::directory
