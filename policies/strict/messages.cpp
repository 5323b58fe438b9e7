#include "policies/strict/messages.h"

#include "policies/strict/strict.capnp.h"
#include "schema/codec.h"

namespace khazana::policies::strict {

Bytes encode(const Message& message) { return codec::encode<wire::strict::Message>(message); }

Bytes encode(const Borrowers& borrowers) { return codec::encode<wire::strict::Borrowers>(borrowers); }

Result<Message> decode_message(std::string_view bytes) { return codec::decode<wire::strict::Message, Message>(bytes); }

Result<Borrowers> decode_borrowers(std::string_view bytes) {
  return codec::decode<wire::strict::Borrowers, Borrowers>(bytes);
}

}  // namespace khazana::policies::strict
