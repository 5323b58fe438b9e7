#include "tools/edge/demand/log/text_input.h"

#include <iconv.h>

#include <algorithm>
#include <cerrno>
#include <memory>
#include <optional>
#include <utility>

#include "khazana/text.h"
#include "tools/cli/console.h"
#include "tools/cli/typed_text.h"
#include "tools/edge/demand/log/unpacked_input.h"

namespace khazana::tools::edge::demand {
namespace {

using namespace std::string_view_literals;

struct WideEncoding {
  const char* name = nullptr;
  std::size_t unit_bytes = 0;
};

/// By its byte-order mark, or else by the zeros between its first two letters.
std::optional<WideEncoding> wide_encoding_of(std::string_view start) {
  if (start.starts_with("\xff\xfe\0\0"sv) || start.starts_with("\0\0\xfe\xff"sv)) {
    return WideEncoding{start[0] == '\0' ? "UTF-32BE" : "UTF-32LE", 4};
  }
  const auto has_zeros_at = [&](std::size_t at) {
    return start.size() >= 4 && start[at] == '\0' && start[at + 2] == '\0' && start[1 - at] != '\0';
  };
  if (start.starts_with("\xff\xfe") || has_zeros_at(1)) {
    return WideEncoding{"UTF-16LE", 2};
  }
  return start.starts_with("\xfe\xff") || has_zeros_at(0) ? std::optional(WideEncoding{"UTF-16BE", 2}) : std::nullopt;
}

class Decoder {
 public:
  /// What it gives lasts until the next call.
  Result<std::string_view> decode(std::string_view piece) {
    if (!piece.empty() && !std::exchange(started_, true)) {
      wide_ = wide_encoding_of(piece);
      if (wide_ && !open()) {
        return fail(ErrorCode::invalid, "this system cannot read " + std::string(wide_->name) + "; save it as UTF-8");
      }
    }
    return wide_ ? narrowed(piece) : piece;
  }

 private:
  bool open() {
    iconv_t opened = ::iconv_open("UTF-8", wide_->name);
    converter_.reset(reinterpret_cast<std::intptr_t>(opened) == -1 ? nullptr : opened);
    return converter_ != nullptr;
  }

  /// A broken character is dropped. One that the piece cuts waits for the next.
  std::string_view narrowed(std::string_view piece) {
    waiting_ += piece;
    text_.resize(2 * waiting_.size());
    char* in = waiting_.data();
    char* out = text_.data();
    std::size_t in_bytes = waiting_.size();
    std::size_t out_bytes = text_.size();
    while (::iconv(converter_.get(), &in, &in_bytes, &out, &out_bytes) == SIZE_MAX && errno == EILSEQ) {
      in += wide_->unit_bytes;
      in_bytes -= wide_->unit_bytes;
    }
    waiting_.erase(0, waiting_.size() - in_bytes);
    return {text_.data(), text_.size() - out_bytes};
  }

  bool started_ = false;
  std::optional<WideEncoding> wide_;
  std::unique_ptr<void, int (*)(iconv_t)> converter_{nullptr, ::iconv_close};
  std::string waiting_;
  std::string text_;
};

Status read_decoded(const std::string& path, const PieceSink& sink) {
  Decoder decoder;
  return read_unpacked(path, [&](std::string_view piece) { return decoder.decode(piece).and_then(sink); });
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
    constexpr std::string_view kMark = "\xef\xbb\xbf";
    std::string_view line = line_.size() > kMostLineBytes ? ""sv : line_;
    line.remove_prefix(line.starts_with(kMark) ? kMark.size() : 0);
    Status taken = take_(trimmed(line));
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
