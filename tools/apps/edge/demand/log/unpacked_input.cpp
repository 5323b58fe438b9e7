#include "tools/apps/edge/demand/log/unpacked_input.h"

#define ZLIB_CONST
#include <fmt/core.h>
#include <lzma.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "khazana/limits.h"
#include "khazana/text.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::edge::demand {
namespace {

constexpr std::size_t kPieceBytes = 64 * limits::kKiB;
constexpr std::uint64_t kMostXzMemoryBytes = 1024 * limits::kMiB;

/// Passes its input on as it is.
class Unpacker {
 public:
  Unpacker() = default;
  Unpacker(const Unpacker&) = delete;
  Unpacker& operator=(const Unpacker&) = delete;
  virtual ~Unpacker() = default;

  /// The last call has no bytes.
  [[nodiscard]] virtual Status unpack(std::string_view bytes, const PieceSink& sink) { return sink(bytes); }

 protected:
  /// zlib and liblzma give their streams' fields the same names.
  template <class Stream>
  static void set_input(Stream& stream, std::string_view bytes) {
    stream.next_in = reinterpret_cast<const std::uint8_t*>(bytes.data());
    stream.avail_in = bytes.size();
  }

  template <class Stream, class Step>
  std::string_view output_of(Stream& stream, const Step& step) {
    stream.next_out = reinterpret_cast<std::uint8_t*>(output_.data());
    stream.avail_out = output_.size();
    step();
    return {output_.data(), output_.size() - stream.avail_out};
  }

  static Status damaged(std::string_view packing) {
    return fail(ErrorCode::invalid, fmt::format("its {} data is damaged or cut short", packing));
  }

 private:
  std::array<char, kPieceBytes> output_{};
};

class GzipUnpacker final : public Unpacker {
 public:
  GzipUnpacker() : state_(inflateInit2(&stream_, MAX_WBITS + kGzipHeader)) {}
  ~GzipUnpacker() override { inflateEnd(&stream_); }

  Status unpack(std::string_view bytes, const PieceSink& sink) override {
    if (bytes.empty()) {
      return state_ == Z_STREAM_END ? Status() : damaged("gzip");
    }
    set_input(stream_, bytes);
    Status taken;
    while (taken && has_more()) {
      const std::string_view piece = output_of(stream_, [&] { state_ = inflate(&stream_, Z_NO_FLUSH); });
      taken = state_ == Z_OK || state_ == Z_STREAM_END || state_ == Z_BUF_ERROR ? sink(piece) : damaged("gzip");
    }
    return taken;
  }

 private:
  static constexpr int kGzipHeader = 16;

  /// Files get joined end to end, and padded with zeros.
  bool has_more() {
    if (state_ != Z_STREAM_END) {
      return stream_.avail_in > 0 || stream_.avail_out == 0;
    }
    for (; stream_.avail_in > 0 && *stream_.next_in == 0; --stream_.avail_in) {
      ++stream_.next_in;
    }
    return stream_.avail_in > 0 && inflateReset(&stream_) == Z_OK;
  }

  z_stream stream_{};
  int state_;
};

class XzUnpacker final : public Unpacker {
 public:
  XzUnpacker() : state_(lzma_stream_decoder(&stream_, kMostXzMemoryBytes, LZMA_CONCATENATED)) {}
  ~XzUnpacker() override { lzma_end(&stream_); }

  Status unpack(std::string_view bytes, const PieceSink& sink) override {
    const lzma_action action = bytes.empty() ? LZMA_FINISH : LZMA_RUN;
    set_input(stream_, bytes);
    Status taken;
    while (taken && state_ == LZMA_OK && (action == LZMA_FINISH || stream_.avail_in > 0)) {
      taken = sink(output_of(stream_, [&] { state_ = lzma_code(&stream_, action); }));
    }
    if (state_ == LZMA_MEMLIMIT_ERROR) {
      return fail(ErrorCode::invalid, "unpacking it would take more than " + format_size(kMostXzMemoryBytes));
    }
    return state_ == LZMA_OK || state_ == LZMA_STREAM_END ? taken : damaged("xz");
  }

 private:
  lzma_stream stream_{};
  lzma_ret state_;
};

Result<std::unique_ptr<Unpacker>> unpacker_for(std::string_view start) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 4> kOthers{
      {{"BZh", "bzip2"}, {"\x28\xb5\x2f\xfd", "zstd"}, {"PK\3\4", "zip"}, {"\x1f\x9d", "compress"}}};
  for (const auto& [magic, packing] : kOthers) {
    if (start.starts_with(magic)) {
      return fail(ErrorCode::invalid,
                  fmt::format("it is packed with {}, and only gzip and xz are read; unpack it first", packing));
    }
  }
  if (start.starts_with("\x1f\x8b")) {
    return std::make_unique<GzipUnpacker>();
  }
  return start.starts_with("\3757zXZ") ? std::make_unique<XzUnpacker>() : std::make_unique<Unpacker>();
}

}  // namespace

Status read_unpacked(const std::string& path, const PieceSink& sink) {
  const Result<Descriptor> file = Descriptor::open_input(path);
  if (!file) {
    return fail(file.error());
  }
  Result<std::string> bytes = file->read(kPieceBytes);
  const auto unpacker = unpacker_for(bytes.value_or(""));
  for (; bytes; bytes = file->read(kPieceBytes)) {
    const Status taken = unpacker ? (*unpacker)->unpack(*bytes, sink) : fail(unpacker.error());
    if (!taken || bytes->empty()) {
      return about(file->name(), taken);
    }
  }
  return fail(bytes.error());
}

}  // namespace khazana::tools::edge::demand
