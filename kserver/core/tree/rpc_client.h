#pragma once

/// Sends requests to a copy's parent and children, and matches their replies. Each request gets one reply, unless its
/// edge ends first. region/rpc_handlers.h is the other end.

#include <cstdint>
#include <map>
#include <optional>
#include <utility>
#include <variant>

#include "kserver/core/links/window.h"
#include "kserver/core/runtime/deadline.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

/// For a read of a version that no server above can serve any longer.
[[nodiscard]] inline tl::unexpected<Error> version_gone() {
  return fail(ErrorCode::not_found, Reason::version_gone, "the version being read is gone");
}

/// Marks a request whose reply is bulk data. Such a request waits until its link's Pacer has room for the reply.
struct Transfer {
  std::uint64_t bytes = 0;
  peer::Pace pace;
  bool sent = false;
};

class RpcClient {
 public:
  RpcClient(CopyState& copy, const Tree& tree) : copy_(copy), tree_(tree) {}

  /// Returns the reply, which may be an Error, or nothing if the edge ends first. Fails only at the deadline.
  [[nodiscard]] Task<std::optional<peer::RpcReply::Body>> ask(ServerId neighbour, peer::RpcRequest::Body request,
                                                              Deadline& deadline, Transfer* transfer = nullptr);

  /// Asks the parent, and each new parent until one replies, so the request must be idempotent. With `of_home`, waits
  /// for a parent that has a path to the home. Fails as `not_found` at the home.
  [[nodiscard]] Task<peer::RpcReply::Body> ask_any_parent(peer::RpcRequest::Body request, Deadline& deadline,
                                                          bool of_home, Transfer* transfer = nullptr);

  /// The same, for a reply of one type. An Error is a failure.
  template <class Expected>
  [[nodiscard]] Task<Expected> ask_parent(const peer::RpcRequest::Body& request, Deadline& deadline,
                                          bool of_home = true) {
    peer::RpcReply::Body reply = co_await ask_any_parent(request, deadline, of_home);
    co_return expect<Expected>(std::move(reply));
  }

  template <class Expected>
  [[nodiscard]] static Result<Expected> expect(peer::RpcReply::Body reply) {
    if (auto* expected = std::get_if<Expected>(&reply)) {
      return std::move(*expected);
    }
    auto* error = std::get_if<Error>(&reply);
    return error != nullptr
               ? fail(std::move(*error))
               : fail(ErrorCode::failed, Reason::protocol_error, "a server sent a reply of the wrong kind");
  }

  /// The congestion window of the link to `neighbour`, or the one that a new link starts with.
  [[nodiscard]] Window window(ServerId neighbour, bool background) const;
  /// How many bytes to ask of `neighbour` in one request.
  [[nodiscard]] std::uint64_t chunk_bytes(ServerId neighbour, bool background) const;

  void on_reply(ServerId from, peer::RpcReply reply);
  void on_edge_ended(ServerId neighbour);

 private:
  struct Call {
    ServerId neighbour;
    Future<std::optional<peer::RpcReply::Body>> reply;
  };

  void send(ServerId neighbour, std::uint64_t id, peer::RpcRequest::Body request, const Deadline& deadline);

  CopyState& copy_;
  const Tree& tree_;
  std::map<std::uint64_t, Call> calls_;  ///< Each stays until its reply comes or its edge ends.
};

}  // namespace khazana::core
