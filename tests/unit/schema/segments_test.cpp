#include <capnp/message.h>
#include <capnp/serialize-packed.h>
#include <capnp/serialize.h>
#include <doctest/doctest.h>

#include "schema/frame.capnp.h"
#include "schema/frame.h"

namespace khazana::schema {
namespace {

/// A Put as a program that knows only Cap'n Proto and the schemas builds it.
struct StockPut {
  explicit StockPut(std::size_t bytes, unsigned first_segment_words = capnp::SUGGESTED_FIRST_SEGMENT_WORDS,
                    capnp::AllocationStrategy growth = capnp::SUGGESTED_ALLOCATION_STRATEGY, unsigned edits = 1)
      : data(bytes, 'd'), builder(first_segment_words, growth) {
    auto put = builder.initRoot<wire::Message>().initRequest().initBody().initPut();
    put.setData(kj::arrayPtr(data.data(), data.size()).asBytes());
    for (auto edit : put.initEdits(edits)) {
      edit.setObject(kj::StringPtr("name").asBytes());
    }
  }

  static Bytes framed(std::string_view magic, Bytes body) {
    body.resize((body.size() + 7) / 8 * 8);
    const auto length = static_cast<std::uint32_t>(body.size());
    return Bytes(magic) + Bytes(reinterpret_cast<const char*>(&length), sizeof length) + body;
  }
  static Bytes bytes_of(kj::ArrayPtr<const char> chars) { return {chars.begin(), chars.end()}; }

  Bytes with_table() { return framed("KHZN", bytes_of(capnp::messageToFlatArray(builder).asChars())); }
  Bytes without_table() {
    Bytes body;
    for (const auto segment : builder.getSegmentsForOutput()) {
      body += bytes_of(segment.asChars());
    }
    return framed("KHZN", body);
  }
  Bytes packed() {
    kj::VectorOutputStream stream;
    capnp::writePackedMessage(stream, builder);
    return framed("KHZP", bytes_of(stream.getArray().asChars()));
  }
  std::size_t segments() { return builder.getSegmentsForOutput().size(); }

  Bytes data;
  capnp::MallocMessageBuilder builder;
};

/// The data of the Put in `frame`, or the reason why there is none.
Bytes put_in(const Bytes& frame) {
  FrameReader reader;
  reader.feed(frame);
  const auto message = reader.next();
  return message ? std::get<request::Put>(std::get<Request>(message->value()).body).data : message.error().message;
}

TEST_CASE("a frame may hold what Cap'n Proto writes, with its segment table") {
  for (const std::size_t bytes : {0, 100, 9000, 3'000'000}) {
    StockPut put(bytes);
    CHECK((put.segments() > 1) == (bytes > 8192));
    CHECK((put_in(put.with_table()) == put.data));
  }
}

TEST_CASE("a frame may have each object in a segment of its own, packed or not") {
  StockPut put(100, 1, capnp::AllocationStrategy::FIXED_SIZE, 3);
  REQUIRE(put.segments() > 6);
  CHECK(put_in(put.with_table()) == put.data);
  CHECK(put_in(put.packed()) == put.data);
}

TEST_CASE("an optional struct may lie in another segment than its pointer") {
  StockPut put(9000, capnp::SUGGESTED_FIRST_SEGMENT_WORDS, capnp::SUGGESTED_ALLOCATION_STRATEGY, 1000);
  auto request = put.builder.getRoot<wire::Message>().getRequest().getBody().getPut();
  for (auto edit : request.getEdits()) {
    edit.initMetadata().setMode(0644);
  }
  request.initCreate();
  CHECK((put_in(put.with_table()) == put.data));
}

TEST_CASE("a bare segment whose root pointer reads as its segment table is told from a table that reads as a root") {
  const std::size_t frame_bytes = 8 + 65'538 * 8;
  StockPut bare(frame_bytes - StockPut(0).without_table().size(), 70'000);
  StockPut tabled(frame_bytes - StockPut(0).with_table().size(), 70'000);
  REQUIRE(bare.without_table().substr(0, 16) == tabled.with_table().substr(0, 16));

  CHECK((put_in(bare.without_table()) == bare.data));
  CHECK((put_in(tabled.with_table()) == tabled.data));
}

TEST_CASE("segments that cannot be taken are refused with what to do") {
  CHECK(put_in(StockPut(9000).without_table()).find("segment table") != Bytes::npos);
  CHECK(put_in(StockPut(9000).packed()).find("must be sent unpacked") != Bytes::npos);
  CHECK(put_in(StockPut(0, 1, capnp::AllocationStrategy::FIXED_SIZE, 600).with_table()) ==
        "a frame holds at most 512 segments");
}

}  // namespace
}  // namespace khazana::schema
