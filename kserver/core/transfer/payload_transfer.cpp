#include "kserver/core/transfer/payload_transfer.h"

#include <list>
#include <utility>

#include <set>
#include "khazana/limits.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

Task<Bytes> fetch_chunk(RpcClient& rpc, ServerId sender, peer::FetchPayload request, Deadline& deadline) {
  Transfer transfer{request.range.length(), kAhead};
  std::optional<peer::RpcReply::Body> answer = co_await rpc.ask(sender, request, deadline, &transfer);
  if (!answer) {
    co_return not_written(ErrorCode::unavailable, Reason::connection_lost, "a link broke while it was being sent");
  }
  peer::Chunk chunk = co_await RpcClient::expect<peer::Chunk>(std::move(*answer));
  if (chunk.bytes.size() != request.range.length()) {
    co_return fail(ErrorCode::not_found, Reason::protocol_error, "a server sent other bytes than were asked for");
  }
  co_return std::move(chunk.bytes);
}

}  // namespace

Result<Bytes> inline_payload(const CopyState& copy, const Payload& payload) {
  return payload.length() <= copy.context.options.tuning.inline_bytes ? payload.read() : Bytes();
}

Task<Payload> receive_payload(CopyState& copy, RpcClient& rpc, ServerId sender, const Update& update, Bytes sent_along,
                              Deadline& deadline) {
  const std::uint64_t length = payload_length(update);
  if (length > 0 && !copy.context.disk.has_room(length)) {
    co_return disk_full();
  }
  Payload payload;
  if (sent_along.size() == length) {
    payload.write(copy.context.bodies, sent_along);
    co_return payload;
  }

  rare_path<"payload: fetched apart from its update">();
  std::list<Task<Bytes>> in_flight;
  for (std::uint64_t asked = 0; payload.length() < length; in_flight.pop_front()) {
    // Ask for more than the window, so that the link never waits for the next request.
    while (asked < length && asked - payload.length() <= rpc.window(sender, false).bytes()) {
      const Range range{asked, std::min(asked + rpc.chunk_bytes(sender, false), length)};
      in_flight.push_back(fetch_chunk(rpc, sender, {update.id, update.request, range}, deadline));
      asked = range.end;
    }
    const Bytes bytes = co_await std::move(in_flight.front());
    if (!copy.context.disk.has_room(bytes.size())) {
      co_return disk_full();
    }
    payload.write(copy.context.bodies, bytes);
    deadline.extend_if_near(copy.context.now());
  }
  require(payload.length() == length, "an update has all of its data, and no more");
  co_return payload;
}

}  // namespace khazana::core
