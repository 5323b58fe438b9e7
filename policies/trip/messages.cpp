#include "policies/trip/messages.h"

#include "policies/trip/trip.capnp.h"
#include "schema/codec.h"

namespace khazana::policies::trip {

Bytes encode(const Message& message) { return codec::encode<wire::trip::Message>(message); }
Bytes encode(const Holders& holders) { return codec::encode<wire::trip::Holders>(holders); }
Result<Message> decode_message(std::string_view bytes) { return codec::decode<wire::trip::Message, Message>(bytes); }
Result<Holders> decode_holders(std::string_view bytes) { return codec::decode<wire::trip::Holders, Holders>(bytes); }

}  // namespace khazana::policies::trip
