// Frames that a later release might send, built with Cap'n Proto's own builder.

#include <capnp/message.h>
#include <capnp/serialize.h>
#include <doctest/doctest.h>

#include <cstring>

#include "schema/features.h"
#include "schema/frame.capnp.h"
#include "schema/frame.h"

namespace khazana::schema {
namespace {

constexpr std::uint16_t kLater = 200;

/// Reads the frame that `build` describes, and checks that the one after it can be read too.
template <class Build>
Result<Message> read_built(const Build& build) {
  capnp::MallocMessageBuilder builder;
  build(builder.initRoot<wire::Message>());
  const kj::Array<capnp::word> flat = capnp::messageToFlatArray(builder);
  const auto length = static_cast<std::uint32_t>(flat.asChars().size());
  Bytes stream = "KHZN" + Bytes(reinterpret_cast<const char*>(&length), sizeof length);
  stream.append(flat.asChars().begin(), length);
  REQUIRE(append_frame(peer::Echo{}, stream));

  FrameReader reader;
  reader.feed(stream);
  return reader.next().map([&](std::optional<Message> message) {
    CHECK(std::holds_alternative<peer::Echo>(reader.next().value().value()));
    return std::move(message).value();
  });
}

/// Relabels a union's content as a member that the schema does not have.
template <class Builder>
void give_later_tag(Builder holder) {
  const auto node = capnp::Schema::from<typename Builder::Builds>().getProto().getStruct();
  capnp::AnyStruct::Builder raw = std::move(holder);
  std::memcpy(raw.getDataSection().begin() + node.getDiscriminantOffset() * sizeof kLater, &kLater, sizeof kLater);
}

TEST_CASE("a message of an unknown kind is handed on as unrecognized, whatever it holds") {
  const auto whole = read_built([](wire::Message::Builder root) {
    root.initGossip().initPeers(3);
    give_later_tag(root);
  });
  CHECK(std::get<Unrecognized>(whole.value()).kind == kLater);

  const auto for_region = read_built([](wire::Message::Builder root) {
    auto body = root.initRegionMessage().initBody();
    body.initApplied().setCommit(7);
    give_later_tag(body);
  });
  CHECK(std::get<Unrecognized>(std::get<peer::RegionMessage>(for_region.value()).body).kind == kLater);
}

TEST_CASE("a request of an unknown kind, or with an unknown value, keeps its number") {
  const auto message = read_built([](wire::Message::Builder root) {
    auto request = root.initRequest();
    request.setNumber(5);
    auto edits = request.initBody().initPut().initEdits(2);
    SUBCASE("kind") { give_later_tag(request.getBody()); }
    SUBCASE("value") { edits[0].setKind(static_cast<wire::EditKind>(kLater)); }
  });

  const auto& request = std::get<Request>(message.value());
  CHECK(request.number == 5);
  CHECK(std::holds_alternative<Unrecognized>(request.body));
}

TEST_CASE("an unknown value in a peer's request spoils only that request's body") {
  const auto message = read_built([](wire::Message::Builder root) {
    auto request = root.initRegionMessage().initBody().initRpcRequest();
    request.setId(5);
    request.initBody().initSubmit().initUpdate().initEdits(1)[0].setKind(static_cast<wire::EditKind>(kLater));
  });

  const auto& request = std::get<peer::RpcRequest>(std::get<peer::RegionMessage>(message.value()).body);
  CHECK(request.id == 5);
  CHECK(std::holds_alternative<Unrecognized>(request.body));
}

TEST_CASE("an update with an unknown value is neither skipped nor misread") {
  const auto message = read_built([](wire::Message::Builder root) {
    auto update = root.initRegionMessage().initBody().initOffer().initUpdate();
    update.initEdits(1)[0].setKind(static_cast<wire::EditKind>(kLater));
  });

  REQUIRE_FALSE(message);
  CHECK(message.error().reason == Reason::unsupported);
}

TEST_CASE("an unknown error code leaves the outcome unknown, and an unknown reason keeps its number") {
  const auto message = read_built([](wire::Message::Builder root) {
    auto error = root.initReply().initBody().initError();
    error.setCode(static_cast<wire::ErrorCode>(kLater));
    error.setReason(kLater);
  });

  const auto& error = std::get<Error>(std::get<Reply>(message.value()).body);
  CHECK(error.code == ErrorCode::unknown);
  CHECK(error.reason == Reason{kLater});
  CHECK(to_string(error.reason) == "unrecognized");
}

TEST_CASE("a join that is declined for an unknown reason is still declined") {
  const auto message = read_built([](wire::Message::Builder root) {
    root.initRegionMessage().initBody().initDecline().setReason(static_cast<wire::peer::DeclineReason>(kLater));
  });

  CHECK(std::get<peer::Decline>(std::get<peer::RegionMessage>(message.value()).body).reason ==
        peer::DeclineReason::unfit);
}

TEST_CASE("what was unrecognized is never written under a known tag") {
  Bytes frame;
  REQUIRE(append_frame(Request{.body = Unrecognized{0}}, frame));
  FrameReader reader;
  reader.feed(frame);

  CHECK(std::holds_alternative<Unrecognized>(std::get<Request>(reader.next().value().value()).body));
}

TEST_CASE("features keep their names, and unknown ones are ignored") {
  using Listed = std::vector<std::string>;
  CHECK(Features(Listed{"teleportation", "unknown-messages"}).has(Feature::unknown_messages));
  CHECK(Features(Listed{"reasons"}).has(Feature::reasons));
  CHECK(Features(Listed{"record-counts"}).has(Feature::record_counts));
  CHECK(Features(Listed{"traits"}).has(Feature::traits));
  CHECK_FALSE(Features(Listed{"teleportation", "traits"}).has(Feature::reasons));
  CHECK_FALSE(Features().has(Feature::unknown_messages));
}

}  // namespace
}  // namespace khazana::schema
