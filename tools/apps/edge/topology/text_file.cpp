#include "tools/apps/edge/topology/text_file.h"

#include <fcntl.h>

#include <optional>
#include <string_view>

#include "tools/apps/edge/text_decoder.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::edge {
namespace {

std::optional<std::string> converted(std::string_view bytes, TextEncoding encoding) {
  Result<TextDecoder> decoder = TextDecoder::open(encoding);
  const std::string_view text = decoder ? decoder->decode(bytes) : "";
  return decoder && decoder->is_whole() ? std::optional<std::string>(text) : std::nullopt;
}

std::optional<std::string> in_utf8(std::string_view bytes) {
  if (const std::optional<TextEncoding> wide = wide_encoding_of(bytes)) {
    return converted(bytes, *wide);
  }
  std::optional<std::string> text = converted(bytes, {"UTF-8"});
  return text ? text : converted(bytes, {"WINDOWS-1252"});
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
    return fail(about(
        path, {ErrorCode::invalid, "it is not text: it may be compressed, a workbook, or damaged; save it as UTF-8"}));
  }
  return std::move(*text);
}

}  // namespace khazana::tools::edge
