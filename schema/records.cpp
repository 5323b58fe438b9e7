#include "schema/records.h"

#include "schema/codec.h"
#include "schema/records.capnp.h"

namespace khazana::schema::record {

template <class Record>
struct SchemaOf;

template <class Record>
Bytes encode(const Record& record) {
  return codec::encode<typename SchemaOf<Record>::type>(record);
}

template <class Record>
Result<Record> decode(std::string_view bytes) {
  return codec::decode<typename SchemaOf<Record>::type, Record>(bytes);
}

// A macro, because no template can ask for an explicit instantiation.
#define KHAZANA_RECORD(Record, CapnpStruct)                     \
  template <>                                                   \
  struct SchemaOf<Record> : std::type_identity<CapnpStruct> {}; \
  template Bytes encode<Record>(const Record&);                 \
  template Result<Record> decode<Record>(std::string_view)

KHAZANA_RECORD(Identity, wire::record::Identity);
KHAZANA_RECORD(Totals, wire::record::Totals);
KHAZANA_RECORD(Region, wire::record::Region);
KHAZANA_RECORD(Progress, wire::record::Progress);
KHAZANA_RECORD(Local, wire::record::Local);
KHAZANA_RECORD(Name, wire::record::Name);
KHAZANA_RECORD(Object, wire::record::Object);
KHAZANA_RECORD(Extent, wire::record::Extent);
KHAZANA_RECORD(Tentative, wire::record::Tentative);
KHAZANA_RECORD(Conflict, wire::record::Conflict);
KHAZANA_RECORD(Outcome, wire::record::Outcome);
KHAZANA_RECORD(Count, wire::record::Count);
KHAZANA_RECORD(PeerInfo, wire::PeerInfo);
KHAZANA_RECORD(Term, wire::Term);
KHAZANA_RECORD(Commit, wire::Commit);
KHAZANA_RECORD(Filing, wire::Filing);
KHAZANA_RECORD(NameRange, wire::NameRange);

}  // namespace khazana::schema::record
