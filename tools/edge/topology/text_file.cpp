#include "tools/edge/topology/text_file.h"

#include <fcntl.h>
#include <iconv.h>

#include <optional>
#include <string_view>

#include "tools/cli/console.h"
#include "tools/cli/descriptor.h"

namespace khazana::tools::edge {
namespace {

std::optional<std::string> converted(std::string bytes, const char* encoding) {
  constexpr std::size_t kMostGrowth = 3;
  iconv_t converter = ::iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) {
    return std::nullopt;
  }
  std::string text(bytes.size() * kMostGrowth, '\0');
  char* from = bytes.data();
  char* to = text.data();
  std::size_t unread = bytes.size();
  std::size_t room = text.size();
  ::iconv(converter, &from, &unread, &to, &room);
  ::iconv_close(converter);
  text.resize(text.size() - room);
  return unread == 0 ? std::optional(std::move(text)) : std::nullopt;
}

std::optional<std::string> in_utf8(const std::string& bytes) {
  using namespace std::string_view_literals;
  if (bytes.starts_with("\xff\xfe\0\0"sv) || bytes.starts_with("\0\0\xfe\xff"sv)) {
    return converted(bytes, "UTF-32");
  }
  if (bytes.starts_with("\xff\xfe") || bytes.starts_with("\xfe\xff")) {
    return converted(bytes, "UTF-16");
  }
  std::optional<std::string> text = converted(bytes, "UTF-8");
  return text ? text : converted(bytes, "WINDOWS-1252");
}

}  // namespace

Result<std::string> read_text_file(const std::string& path, std::uint64_t most_bytes) {
  const Result<std::string> bytes =
      Descriptor::open(path, O_RDONLY).and_then([&](const Descriptor& file) { return file.read(most_bytes + 1); });
  if (!bytes) {
    return fail(bytes.error());
  }
  if (bytes->size() > most_bytes) {
    return fail(about(path, {ErrorCode::invalid, "it is larger than the limit of " + format_size(most_bytes)}));
  }
  std::optional<std::string> text = in_utf8(*bytes);
  if (!text || text->find('\0') != std::string::npos) {
    return fail(about(path, {ErrorCode::invalid,
                             "it is not text: it may be compressed, a workbook, or UTF-16 without a byte-order mark; "
                             "save it as UTF-8"}));
  }
  return std::move(*text);
}

}  // namespace khazana::tools::edge
