#include "tools/apps/edge/gateway/files/delivery.h"

#include <algorithm>
#include <utility>

#include "tools/apps/edge/gateway/bounds.h"

namespace khazana::tools::edge::gateway {
namespace {

Result<std::string> read_exactly(const PieceReader& read, std::uint64_t offset, std::uint64_t length) {
  Result<std::string> piece = read(offset, length);
  return !piece || piece->size() == length ? piece : fail(ErrorCode::unavailable, "it shrank while it was being read");
}

Status stream(http::Exchange& exchange, http::Reply reply, const PieceReader& read) {
  const bool has_body = !reply.bytes && http::sends_body(exchange.request(), reply.status);
  const std::uint64_t end = reply.offset + (has_body ? *reply.length : 0);
  const auto piece_at = [&](std::uint64_t offset) {
    return offset == end ? std::string() : read_exactly(read, offset, std::min(end - offset, kPieceBytes));
  };
  // The first piece is read before the head goes, while a failure can still have a status of its own.
  std::uint64_t offset = reply.offset;
  Result<std::string> piece = piece_at(offset);
  if (piece) {
    exchange.answer(std::move(reply));
  }
  for (; piece && !piece->empty(); piece = piece_at(offset)) {
    offset += piece->size();
    if (!exchange.write(std::move(*piece))) {
      return {};
    }
  }
  return piece.map([&](const std::string& /*none*/) { exchange.end(http::Exchange::Flow::whole); });
}

}  // namespace

Result<http::SharedBytes> deliver(http::Exchange& exchange, const Document& document, const PieceReader& read) {
  if (document.size > kPieceBytes) {
    return stream(exchange, reply_for(exchange.request(), document), read).map([] { return http::SharedBytes(); });
  }
  return read_exactly(read, 0, document.size).map([&](std::string whole) {
    http::SharedBytes bytes = std::make_shared<const std::string>(std::move(whole));
    exchange.answer(reply_for(exchange.request(), document, bytes));
    return bytes;
  });
}

}  // namespace khazana::tools::edge::gateway
