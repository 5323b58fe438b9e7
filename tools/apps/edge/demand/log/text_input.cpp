#include "tools/apps/edge/demand/log/text_input.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "khazana/text.h"
#include "tools/apps/edge/demand/log/unpacked_input.h"
#include "tools/apps/edge/text_decoder.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::demand {
namespace {

using namespace std::string_view_literals;

Status read_decoded(const std::string& path, const PieceSink& sink) {
  bool has_started = false;
  std::optional<Result<TextDecoder>> decoder;
  return read_unpacked(path, [&](std::string_view piece) {
    if (!piece.empty() && !std::exchange(has_started, true)) {
      if (const std::optional<TextEncoding> wide = wide_encoding_of(piece)) {
        decoder.emplace(TextDecoder::open(*wide));
      }
    }
    return decoder ? decoder->and_then([&](TextDecoder& open) { return sink(open.decode(piece)); }) : sink(piece);
  });
}

class LineCutter {
 public:
  explicit LineCutter(const PieceSink& take) : take_(take) {}

  Status cut(std::string_view piece) {
    if (end_ == '\0') {
      choose_end(piece);
    }
    const char end = end_ == '\0' ? '\n' : end_;
    for (std::size_t at = piece.find(end); at != std::string_view::npos; at = piece.find(end)) {
      extend(piece.substr(0, at));
      piece.remove_prefix(at + 1);
      if (Status taken = give(); !taken) {
        return taken;
      }
    }
    extend(piece);
    return {};
  }

  Status finish() { return line_.empty() ? Status() : give(); }

 private:
  /// A CR ends lines only in a file that has no LF near it: elsewhere, a lone one is part of some client's garbage.
  void choose_end(std::string_view piece) {
    if (piece.find('\n') != std::string_view::npos) {
      end_ = '\n';
    } else if (piece.substr(0, piece.size() - 1).find('\r') != std::string_view::npos) {
      end_ = '\r';
    }
  }

  void extend(std::string_view part) {
    // Truncating a log under its writer leaves a run of zeros before the next line.
    part.remove_prefix(line_.empty() ? std::min(part.find_first_not_of('\0'), part.size()) : 0);
    line_ += part.substr(0, kMostLineBytes + 1 - line_.size());
  }

  Status give() {
    const std::string_view line = line_.size() > kMostLineBytes ? ""sv : line_;
    Status taken = take_(trimmed(without_byte_order_mark(line)));
    line_.clear();
    return taken;
  }

  const PieceSink& take_;
  char end_ = '\0';
  std::string line_;
};

}  // namespace

Status read_lines(const std::string& path, const std::function<Status(std::string_view line)>& take) {
  LineCutter cutter(take);
  return read_decoded(path, [&](std::string_view piece) { return cutter.cut(piece); }).and_then([&] {
    return about(input_name(path), cutter.finish());
  });
}

Result<std::string> read_text(const std::string& path, std::size_t most_bytes) {
  std::string text;
  const Status read = read_decoded(path, [&](std::string_view piece) -> Status {
    text += piece;
    return text.size() > most_bytes ? fail(ErrorCode::invalid, "it may hold at most " + format_size(most_bytes))
                                    : Status();
  });
  return read.map([&] { return std::move(text); });
}

}  // namespace khazana::tools::edge::demand
