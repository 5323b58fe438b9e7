#include "schema/frame.h"

#include <doctest/doctest.h>

#include "khazana/limits.h"
#include "tests/unit/schema/words.h"

namespace khazana::schema {
namespace {

Bytes frame_of(const Message& message) {
  Bytes frame;
  REQUIRE(append_frame(message, frame));
  return frame;
}

Message put(Bytes data) { return Request{.body = request::Put{.data = std::move(data)}}; }

Bytes data_of(const Message& message) { return std::get<request::Put>(std::get<Request>(message).body).data; }

Bytes header_claiming(std::uint64_t length) { return words({0x4e5a'484b | length << 32U}); }

Result<std::optional<Message>> first_of(std::string_view stream) {
  FrameReader reader;
  reader.feed(stream);
  return reader.next();
}

// A server must be able to read any release's hello, if only to refuse it.
TEST_CASE("a hello only gains fields") {
  const Bytes released =
      Bytes("KHZN\x28\0\0\0", 8) + words({0x0001'0001'0000'0000, 0, 0x0000'0002'0000'0000, 1, 0xabcd});
  const Bytes current =
      Bytes("KHZN\x38\0\0\0", 8) + words({0x0001'0001'0000'0000, 0, 0x0002'0002'0000'0000, 1, 0xabcd, 0, 0});

  CHECK(frame_of(ClientHello{.protocol = 1, .client = ClientId{0xabcd}}) == current);
  CHECK(frame_of(first_of(released).value().value()) == current);
}

TEST_CASE("messages come out whole and in order, however the stream is cut") {
  const std::vector<Bytes> sent{"one", "", Bytes(1000, 'x'), "four"};
  Bytes stream;
  for (const Bytes& data : sent) {
    REQUIRE(append_frame(put(data), stream));
  }

  for (const std::size_t step : {1, 7, 8, 100, 10'000}) {
    FrameReader reader;
    std::vector<Bytes> received;
    for (std::size_t at = 0; at < stream.size(); at += step) {
      reader.feed(std::string_view(stream).substr(at, step));
      while (const auto message = reader.next().value()) {
        received.push_back(data_of(*message));
      }
    }
    CHECK(received == sent);
    CHECK(reader.buffered_bytes() == 0);
  }
}

TEST_CASE("the largest write fits in a frame, and the reader goes on after it") {
  const Bytes data(limits::kWriteBytes, 'w');
  FrameReader reader;
  reader.feed(frame_of(put(data)));
  CHECK((data_of(reader.next().value().value()) == data));

  reader.feed(frame_of(put("next")));
  CHECK(data_of(reader.next().value().value()) == "next");
}

TEST_CASE("a message over the limit adds nothing, and names the limit") {
  Bytes out = "before";
  const Status added = append_frame(put(Bytes(limits::kFrameBytes, 'w')), out);

  REQUIRE_FALSE(added);
  CHECK(added.error().message.find("64MiB") != std::string::npos);
  CHECK(out == "before");
}

TEST_CASE("a bad header is refused without waiting for more") {
  CHECK_FALSE(first_of("G"));
  CHECK_FALSE(first_of("KHZX"));
  CHECK_FALSE(first_of(header_claiming(limits::kFrameBytes + 8)));
  CHECK_FALSE(first_of(header_claiming(0)));
  CHECK_FALSE(first_of(header_claiming(12)));
}

TEST_CASE("a small message between servers is packed, and reads back the same") {
  const peer::RegionMessage sent{{1, 2}, peer::Applied{.commit = 7}};
  const Bytes frame = frame_of(sent);
  CHECK(frame.starts_with("KHZP"));
  CHECK(frame.size() % 8 == 0);

  const auto read = std::get<peer::RegionMessage>(first_of(frame).value().value());
  CHECK(read.kid == sent.kid);
  CHECK(std::get<peer::Applied>(read.body).commit == 7);
}

TEST_CASE("a packed frame cannot claim more than a small message, or less than it needs") {
  const auto packed = [](Bytes body) {
    body.resize(8);
    return Bytes("KHZP\x08\0\0\0", 8) + body;
  };
  // A segment table of 2^28 words; of 256 segments; and of 8 words, of which 3 follow.
  const auto huge = first_of(packed("\x80\x10"));
  REQUIRE_FALSE(huge);
  CHECK(huge.error().message.find("too large") != std::string::npos);
  CHECK_FALSE(first_of(packed("\x01\xff")));
  CHECK_FALSE(first_of(packed("\x10\x08")));
}

TEST_CASE("a good header waits for its body") {
  CHECK_FALSE(first_of("").value());
  CHECK_FALSE(first_of("KHZ").value());
  CHECK_FALSE(first_of(header_claiming(limits::kFrameBytes)).value());
}

TEST_CASE("a stream with a malformed body stays broken") {
  FrameReader reader;
  reader.feed(header_claiming(16) + Bytes(16, '\xff') + frame_of(ClientHello{}));

  CHECK_FALSE(reader.next());
  CHECK_FALSE(reader.next());
}

}  // namespace
}  // namespace khazana::schema
