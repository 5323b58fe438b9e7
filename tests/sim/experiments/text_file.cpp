#include "tests/sim/experiments/text_file.h"

#include <lzma.h>

#include <array>

#include "khazana/text.h"
#include "kserver/core/on_exit.h"
#include "tools/cli/console.h"
#include "tools/cli/descriptor.h"

namespace khazana::sim::experiments {
namespace {

constexpr std::size_t kMostTextBytes = 1 << 30;
constexpr std::string_view kXzMagic = "\3757zXZ";

Result<std::string> unpacked(const std::string& packed) {
  lzma_stream stream{};
  const core::OnExit end([&] { lzma_end(&stream); });
  lzma_ret state = lzma_stream_decoder(&stream, kMostTextBytes, LZMA_CONCATENATED);
  stream.next_in = reinterpret_cast<const std::uint8_t*>(packed.data());
  stream.avail_in = packed.size();
  std::string text;
  while (state == LZMA_OK && text.size() < kMostTextBytes) {
    std::array<std::uint8_t, 1 << 16> piece{};
    stream.next_out = piece.data();
    stream.avail_out = piece.size();
    state = lzma_code(&stream, LZMA_FINISH);
    text.append(piece.begin(), piece.end() - stream.avail_out);
  }
  if (state != LZMA_OK && state != LZMA_STREAM_END) {
    return fail(ErrorCode::invalid, "its xz data is damaged or cut short");
  }
  return text;
}

Result<std::string> as_text(std::string bytes) {
  Result<std::string> text = bytes.starts_with(kXzMagic) ? unpacked(bytes) : std::move(bytes);
  if (text && text->size() >= kMostTextBytes) {
    return fail(ErrorCode::invalid, "it must hold less than " + format_size(kMostTextBytes));
  }
  if (text && text->find('\0') != std::string::npos) {
    return fail(ErrorCode::invalid, "it has NUL bytes, as UTF-16, spreadsheets and gzip do; save it as UTF-8 text");
  }
  return text;
}

}  // namespace

Result<std::string> read_text(const std::string& path) {
  return tools::Descriptor::open_input(path)
      .and_then([](const tools::Descriptor& file) { return file.read(kMostTextBytes); })
      .and_then([&](std::string bytes) { return tools::about(printable(path), as_text(std::move(bytes))); });
}

}  // namespace khazana::sim::experiments
