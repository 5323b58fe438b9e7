#include <cstddef>
#include <cstdint>
#include <string_view>

#include "schema/frame.h"
#include "schema/require.h"

namespace khazana::schema {
namespace {

Bytes encoded(const Message& message) {
  Bytes frame;
  require(append_frame(message, frame).has_value(), "what was read can be written");
  return frame;
}

/// Feeds `stream` in pieces of `step` bytes, and gives all its messages, written out again.
Bytes read_all(std::string_view stream, std::size_t step) {
  FrameReader reader;
  Bytes again;
  for (std::size_t at = 0; at < stream.size(); at += step) {
    reader.feed(stream.substr(at, step));
    Result<std::optional<Message>> message = reader.next();
    for (; message && *message; message = reader.next()) {
      again += encoded(**message);
    }
    if (!message) {
      break;
    }
  }
  return again;
}

void try_stream(std::string_view stream) {
  const Bytes again = read_all(stream, stream.size());
  require(read_all(stream, 7) == again, "where a stream is cut makes no difference");
  require(read_all(again, again.size()) == again, "what was written reads back the same");
}

}  // namespace
}  // namespace khazana::schema

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer names it.
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  khazana::schema::try_stream({data, size});
  return 0;
}
