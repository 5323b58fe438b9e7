#include <fmt/core.h>
#include <unistd.h>

#include "tools/apps/chat/conversation.h"
#include "tools/apps/chat/display.h"
#include "tools/apps/chat/listener.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/line_reader.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::chat {
namespace {

/// Unlike `print`, this does not end the process when the reader has gone: there may be input left to send.
Status print_if_read(std::string_view text) {
  const int error = write_fully(STDOUT_FILENO, text);
  return error == 0 || error == EPIPE ? Status{} : local_failure("write", "stdout", error);
}

Status print_news(const Arguments& arguments, const News& news) {
  std::string text;
  for (const Message& message : news.messages) {
    text += arguments.json ? json_line(message) : full_line(message);
  }
  return print_if_read(text).map([&] {
    for (const std::string& notice : news.notices) {
      notify(printable(arguments.room) + ": " + notice);
    }
  });
}

/// Sends stdin to the room, one update at a time, so that no line is stored after one that failed.
class Speaker {
 public:
  Speaker(const Room& room, const Descriptor& input) : room_(room), reader_(input) {}

  /// Waits for a line, and sends all that have come. Gives false at the end of input.
  Result<bool> say_more() {
    const auto batch = reader_.next_batch();
    if (!batch) {
      return stopped(batch.error(), 0);
    }
    if (lines_sent_ == 0 && !batch->empty() && is_utf16(batch->front())) {
      return stopped({ErrorCode::invalid, "the input is UTF-16; convert it with iconv -f UTF-16 -t UTF-8"}, 0);
    }
    std::vector<std::string> texts;
    std::size_t lines = 0;
    Status fits;
    for (; lines < batch->size() && (fits = room_.check_length((*batch)[lines])); ++lines) {
      for (const std::string_view text : split_lines((*batch)[lines])) {
        if (!trimmed(text).empty()) {
          texts.emplace_back(text);
        }
      }
    }
    if (const Status said = room_.say(texts); !said) {
      return stopped(said.error(), lines);
    }
    lines_sent_ += lines;
    return fits ? Result<bool>(lines > 0) : stopped(fits.error(), 0);
  }

  /// Adds to the error how much of the input was sent.
  [[nodiscard]] tl::unexpected<Error> stopped(Error error, std::size_t lines_in_doubt) const {
    error.message += fmt::format("; {} {} sent", lines_sent_, lines_sent_ == 1 ? "line was" : "lines were");
    if (error.code == ErrorCode::unknown) {
      error.message += fmt::format(", and perhaps the next {}", lines_in_doubt);
    }
    return fail(std::move(error));
  }

 private:
  static bool is_utf16(std::string_view start) {
    return start.starts_with("\xff\xfe") || start.starts_with("\xfe\xff");
  }

  const Room& room_;
  LineReader reader_;
  std::uint64_t lines_sent_ = 0;
};

}  // namespace

Status converse_by_pipe(const Room& room, const Arguments& arguments) {
  const auto input = Descriptor::open_input("-");
  if (!input) {
    return fail(input.error());
  }
  const Wakeup wakeup;
  Listener listener(room, wakeup, [&](const News& news) { return print_news(arguments, news); });
  Speaker speaker(room, *input);
  Status status = listener.start(arguments.history);
  for (bool reading = true; status && (reading || arguments.follow);) {
    const Wakeup::Ready ready = wakeup.wait(reading ? input->number() : -1);
    if (reading && (ready.input || ready.output_gone)) {
      status = speaker.say_more().map([&](bool more) { reading = more; });
    } else if (ready.output_gone) {
      return {};
    }
    if (const Status heard = listener.status(); status && !heard) {
      status = reading ? speaker.stopped(heard.error(), 0) : heard;
    }
  }
  return status.and_then([&] { return listener.finish(); });
}

}  // namespace khazana::tools::chat
