#pragma once

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/task.h"
#include "kserver/core/storage/tentative_queue.h"

/// An update's data travels with it if it is small. Otherwise the receiver fetches it, at its own pace.
namespace khazana::core {

class Copy;

[[nodiscard]] std::uint64_t payload_length(const Update& update);

/// What to send with the update: all its data, or none.
[[nodiscard]] Result<Bytes> inline_payload(const Copy& copy, const Payload& payload);

/// Stores `sent_along`, or fetches the data from `sender`. Fails as `not_found` if that no longer has it.
[[nodiscard]] Task<Payload> receive_payload(Copy& copy, ServerId sender, const Update& update, Bytes sent_along,
                                            Deadline& deadline);

/// If the data is damaged here, asks the other neighbours that have the update.
[[nodiscard]] Task<peer::Chunk> serve_payload(Copy& copy, ServerId asker, peer::FetchPayload request,
                                              Deadline& deadline);

}  // namespace khazana::core
