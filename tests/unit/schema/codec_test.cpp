#include "schema/codec.h"

#include <capnp/message.h>
#include <doctest/doctest.h>

#include "schema/model.h"
#include "schema/records.h"
#include "tests/unit/schema/agreement.h"
#include "tests/unit/schema/codec_test.capnp.h"
#include "tests/unit/schema/samples.h"
#include "tests/unit/schema/words.h"

namespace khazana::schema {
namespace {

namespace test = wire::test;

enum class Colour : std::uint16_t { red, green };
struct Nothing {};
using Choice = std::variant<Nothing, Range>;

struct Everything {
  bool yes = true;
  std::int8_t tiny = 0;
  bool no = false;
  std::uint16_t small = 0;
  Duration wait{};
  Colour colour = Colour::red;
  Bytes bytes;
  std::vector<Colour> colours;
  std::vector<std::string> names;
  std::vector<std::vector<std::uint32_t>> rows;
  std::vector<Choice> choices;
  std::optional<Range> maybe;
};

struct Older {
  std::uint64_t number = 0;
};

struct Newer {
  std::uint64_t number = 0;
  std::uint64_t added = 9;
  std::string name = "unset";
};

struct Names {
  std::vector<std::string> names;
};

struct Ranges {
  std::vector<Range> ranges;
};

constexpr std::uint64_t kRootWithOnePointer = 0x0001'0000'0000'0000;

/// Builds an Everything with the library, and reads it with the codec.
template <class Set>
Result<Everything> decode_built(const Set& set) {
  capnp::MallocMessageBuilder message;
  set(message.initRoot<test::Everything>());
  const auto bytes = message.getSegmentsForOutput()[0].asChars();
  return codec::decode<test::Everything, Everything>({bytes.begin(), bytes.size()});
}

template <class T>
bool fails_saying(const Result<T>& result, std::string_view text) {
  return !result && result.error().message.find(text) != std::string::npos;
}

TEST_CASE("every kind of value is written as Cap'n Proto reads it, and read back") {
  for (const Everything& sample : Samples::of<Everything>()) {
    const Bytes bytes = codec::encode<test::Everything>(sample);
    agreement::check<test::Everything>(sample, bytes);
    agreement::check<test::Everything>(codec::decode<test::Everything, Everything>(bytes).value(), bytes);
  }
}

TEST_CASE("a generated reader sees what the codec wrote") {
  const Bytes bytes = codec::encode<test::Everything>(Everything{.tiny = -3, .choices = {Nothing{}, Range{4, 5}}});
  const kj::ArrayPtr<const capnp::word> segment(reinterpret_cast<const capnp::word*>(bytes.data()), bytes.size() / 8);
  capnp::SegmentArrayMessageReader message(kj::arrayPtr(&segment, 1));
  const auto root = message.getRoot<test::Everything>();

  CHECK(root.getYes());
  CHECK(root.getTiny() == -3);
  CHECK(root.getChoices()[0].hasNothing());
  CHECK(root.getChoices()[1].getRange().getEnd() == 5);
  CHECK_FALSE(root.hasMaybe());
}

TEST_CASE("the codec reads what a generated builder wrote") {
  const auto plain = decode_built([](test::Everything::Builder root) {
    root.setSmall(513);
    root.initRows(2).init(1, 3).set(2, 77);
    root.initChoices(1)[0].initRange().setBegin(6);
  });

  REQUIRE(plain);
  CHECK_FALSE(plain->yes);
  CHECK(plain->small == 513);
  CHECK(plain->rows == std::vector<std::vector<std::uint32_t>>{{}, {0, 0, 77}});
  CHECK(std::get<Range>(plain->choices.at(0)) == Range{6, 0});
  CHECK_FALSE(plain->maybe);
}

TEST_CASE("a variant can be the root, and hold an empty struct") {
  CHECK(codec::decode<test::Choice, Choice>(codec::encode<test::Choice>(Choice{Nothing{}})).value().index() == 0);
  CHECK(codec::decode<test::Choice, Choice>(codec::encode<test::Choice>(Choice{Range{}})).value().index() == 1);
}

TEST_CASE("a field that the sender did not know is zero, and one that the receiver does not know is skipped") {
  const auto newer = codec::decode<test::Newer, Newer>(codec::encode<test::Older>(Older{5})).value();
  CHECK(newer.number == 5);
  CHECK(newer.added == 0);
  CHECK(newer.name.empty());

  CHECK(codec::decode<test::Older, Older>(codec::encode<test::Newer>(Newer{6})).value().number == 6);
}

TEST_CASE("bytes need not be aligned") {
  const Bytes shifted = "x" + codec::encode<test::Newer>(Newer{.name = "tokyo"});
  CHECK(codec::decode<test::Newer, Newer>(std::string_view(shifted).substr(1)).value().name == "tokyo");
}

TEST_CASE("a struct that disagrees with its schema is named, with the field") {
  CHECK(fails_saying(codec::compare<test::Newer, Older>(), "Newer has 3 fields, but 1 in C++"));
  CHECK(fails_saying(codec::compare<test::Names, Ranges>(), "Names field names needs a struct"));
  CHECK(fails_saying(codec::compare<test::WithDefault, Older>(), "WithDefault field number must not"));
  CHECK(fails_saying(codec::compare<wire::Range, Choice>(), "Range must hold only a union"));
}

TEST_CASE("a duration from the wire is clamped, so that adding it to a time cannot overflow") {
  const auto wait_for = [](std::int64_t sent) {
    return decode_built([&](test::Everything::Builder root) { root.setWait(sent); }).value().wait;
  };
  CHECK(wait_for(std::numeric_limits<std::int64_t>::max()) == codec::kLongestDuration);
  CHECK(wait_for(std::numeric_limits<std::int64_t>::min()) == Duration::zero());
}

TEST_CASE("unknown enum values and union members are refused") {
  const auto blue = static_cast<test::Colour>(2);
  CHECK(fails_saying(decode_built([&](auto root) { root.setColour(blue); }), "out of range"));
  CHECK(fails_saying(decode_built([&](auto root) { root.initColours(1).set(0, blue); }), "out of range"));
  CHECK(fails_saying(codec::decode<test::Choice, Choice>(words({0x0001'0001'0000'0000, 2, 0})), "unknown kind"));
}

TEST_CASE("a short message cannot claim a long list") {
  constexpr std::uint64_t kMany = 1U << 28U;
  SUBCASE("by its length") {
    CHECK_FALSE(codec::decode<test::Names, Names>(words({kRootWithOnePointer, 0x0000'0006'0000'0001 | kMany << 35U})));
  }
  SUBCASE("of elements without a type") {
    CHECK_FALSE(codec::decode<test::Ranges, Ranges>(words({kRootWithOnePointer, 1 | kMany << 35U})));
  }
  SUBCASE("of structs without a size") {
    CHECK_FALSE(codec::decode<test::Ranges, Ranges>(words({kRootWithOnePointer, 0x0000'0007'0000'0001, kMany << 2U})));
  }
}

TEST_CASE("pointers cannot share their target") {
  constexpr std::uint64_t kTwoPointers = 0x0000'0016'0000'0001;
  constexpr std::uint64_t kNameAfterNext = 0x0000'0102'0000'0005;
  constexpr std::uint64_t kNameNext = 0x0000'0102'0000'0001;
  const Bytes name(32, 'n');

  CHECK(codec::decode<test::Names, Names>(words({kRootWithOnePointer, kTwoPointers, kNameAfterNext, 0}) + name));
  CHECK_FALSE(
      codec::decode<test::Names, Names>(words({kRootWithOnePointer, kTwoPointers, kNameAfterNext, kNameNext}) + name));
}

TEST_CASE("a damaged message is refused or read, whichever bit is wrong and wherever it is cut") {
  const Bytes good = codec::encode<test::Everything>(Samples::of<Everything>().back());
  std::size_t refused = 0;
  for (std::size_t bit = 0; bit < good.size() * 8; ++bit) {
    Bytes bad = good;
    bad[bit / 8] = static_cast<char>(bad[bit / 8] ^ (1 << (bit % 8)));
    refused += codec::decode<test::Everything, Everything>(bad) ? 0 : 1;
  }
  CHECK(refused > 0);

  for (std::size_t length = 0; length < good.size(); ++length) {
    CHECK_FALSE(codec::decode<test::Everything, Everything>(good.substr(0, length)));
  }
}

// Data folders outlive releases. A record may gain fields, and must go on reading what it once wrote.
TEST_CASE("stored records keep their bytes") {
  CHECK(record::encode(record::Count{7}) == words({0x0000'0001'0000'0000, 7}));
  const Bytes peer = record::encode(PeerInfo{.id = ServerId{3}, .name = "a", .starts = 2});
  CHECK(peer == words({0x0003'0003'0000'0000, 3, 2, 0, 0x0000'000a'0000'0009, 0, 0, 'a'}));
  const Bytes with_a_field_less = words({0x0002'0002'0000'0000, 3, 2, 0x0000'000a'0000'0005, 0, 'a'});
  CHECK(record::encode(record::decode<PeerInfo>(with_a_field_less).value()) == peer);
}

}  // namespace
}  // namespace khazana::schema
