#include "kserver/core/links/reassembly.h"

#include <variant>

#include "khazana/limits.h"
#include "kserver/core/links/send_queue.h"

namespace khazana::core {

Result<std::optional<Message>> Reassembly::add(const peer::Fragment& fragment, Time sent_after) {
  if (fragment.bytes.empty() ||
      bytes_ + fragment.bytes.size() > SendQueue::kMostPartlySentBytes + limits::kFrameBytes) {
    return fail(ErrorCode::invalid, Reason::protocol_error, "it sent an empty fragment, or too many fragments");
  }
  Partial& partial = partial_.try_emplace(fragment.id, Partial{{}, sent_after}).first->second;
  partial.reader.feed(fragment.bytes);
  bytes_ += fragment.bytes.size();
  const std::uint64_t frame_length = partial.reader.buffered_bytes();
  Result<std::optional<Message>> message = partial.reader.next();
  if (!message || !*message) {
    return message;
  }
  if (partial.reader.buffered_bytes() > 0 || std::holds_alternative<peer::Fragment>(**message)) {
    return fail(ErrorCode::invalid, Reason::protocol_error, "its fragments do not add up to one message");
  }
  // A batch's age was written before its first fragment left, and is counted from the last Ping that has been answered.
  auto* for_region = std::get_if<peer::RegionMessage>(&**message);
  if (auto* batch = for_region != nullptr ? std::get_if<peer::CommitBatch>(&for_region->body) : nullptr) {
    batch->age += sent_after - partial.sent_after;
  }
  bytes_ -= frame_length;
  partial_.erase(fragment.id);
  return message;
}

}  // namespace khazana::core
