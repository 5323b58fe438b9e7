#include "kclient/transport/text_file.h"

#include <fcntl.h>

#include <algorithm>
#include <array>

#include "kclient/transport/descriptor.h"
#include "khazana/limits.h"
#include "khazana/text.h"

namespace khazana::transport {
namespace {

constexpr std::size_t kTextFileBytes = limits::kMiB;
constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

Result<std::string> read_to_end(const Descriptor& file) {
  std::string bytes;
  std::array<char, 4096> piece{};
  while (bytes.size() <= kTextFileBytes) {
    const ssize_t count = ::read(file.get(), piece.data(), piece.size());
    if (count == 0) {
      return bytes;
    }
    if (count < 0 && errno != EINTR) {
      return fail(ErrorCode::invalid, error_text());
    }
    bytes.append(piece.data(), std::max<ssize_t>(count, 0));
  }
  return fail(ErrorCode::invalid, "it is over the limit of " + format_size(kTextFileBytes));
}

Result<std::string> with_line_feeds(std::string_view bytes) {
  if (bytes.find('\0') != std::string_view::npos) {
    return fail(ErrorCode::invalid, "it is not plain text; if it is UTF-16, save it as UTF-8");
  }
  std::string text;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    if (!bytes.substr(i).starts_with("\r\n")) {
      text += bytes[i] == '\r' ? '\n' : bytes[i];
    }
  }
  return text;
}

}  // namespace

Result<std::string> read_text_file(const std::string& path) {
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY));
  if (!file) {
    return fail(ErrorCode::invalid, error_text());
  }
  return read_to_end(file).and_then(with_line_feeds);
}

std::string_view without_indent(std::string_view line) {
  if (line.starts_with(kByteOrderMark)) {
    line.remove_prefix(kByteOrderMark.size());
  }
  line.remove_prefix(std::min(line.find_first_not_of(" \t"), line.size()));
  return line;
}

}  // namespace khazana::transport
