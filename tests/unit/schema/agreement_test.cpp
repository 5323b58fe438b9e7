#include "tests/unit/schema/agreement.h"

#include "policies/strict/messages.h"
#include "policies/strict/strict.capnp.h"
#include "policies/trip/messages.h"
#include "policies/trip/trip.capnp.h"
#include "schema/frame.capnp.h"
#include "schema/frame.h"
#include "schema/records.capnp.h"
#include "schema/records.h"
#include "tests/unit/schema/samples.h"

namespace khazana::schema {
namespace {

template <class CapnpStruct, class Record>
void check_record() {
  for (const Record& sample : Samples::of<Record>()) {
    const Bytes bytes = record::encode(sample);
    agreement::check<CapnpStruct>(sample, bytes);
    agreement::check<CapnpStruct>(record::decode<Record>(bytes).value(), bytes);
  }
}

TEST_CASE("every message agrees with its schema, field by field, written and read") {
  for (const Message& sample : Samples::of<Message>()) {
    Bytes frame;
    REQUIRE(append_frame(sample, frame));
    FrameReader reader;
    reader.feed(frame);

    const Bytes segment = segment_in(frame).value();
    agreement::check<wire::Message>(sample, segment);
    agreement::check<wire::Message>(reader.next().value().value(), segment);
  }
}

TEST_CASE("what the strict policy sends and stores agrees with its schema") {
  for (const auto& sample : Samples::of<policies::strict::Message>()) {
    agreement::check<wire::strict::Message>(sample, policies::strict::encode(sample));
  }
  for (const auto& sample : Samples::of<policies::strict::Borrowers>()) {
    agreement::check<wire::strict::Borrowers>(sample, policies::strict::encode(sample));
  }
}

TEST_CASE("what the trip policy sends and stores agrees with its schema") {
  for (const auto& sample : Samples::of<policies::trip::Message>()) {
    agreement::check<wire::trip::Message>(sample, policies::trip::encode(sample));
  }
  for (const auto& sample : Samples::of<policies::trip::Holders>()) {
    agreement::check<wire::trip::Holders>(sample, policies::trip::encode(sample));
  }
}

TEST_CASE("every stored record agrees with its schema, field by field, written and read") {
  check_record<wire::record::Identity, record::Identity>();
  check_record<wire::record::Totals, record::Totals>();
  check_record<wire::record::Region, record::Region>();
  check_record<wire::record::Progress, record::Progress>();
  check_record<wire::record::Local, record::Local>();
  check_record<wire::record::Name, record::Name>();
  check_record<wire::record::Object, record::Object>();
  check_record<wire::record::Extent, record::Extent>();
  check_record<wire::record::Tentative, record::Tentative>();
  check_record<wire::record::Conflict, record::Conflict>();
  check_record<wire::record::Outcome, record::Outcome>();
  check_record<wire::record::Count, record::Count>();
  check_record<wire::PeerInfo, PeerInfo>();
  check_record<wire::Term, Term>();
  check_record<wire::Commit, Commit>();
}

}  // namespace
}  // namespace khazana::schema
