#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <utility>
#include <variant>

#include "kserver/core/links/window.h"
#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/scheduler.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// A question whose answer is data. It waits for room on the link.
struct Transfer {
  std::uint64_t bytes = 0;
  peer::Pace pace;
  bool sent = false;
};

/// Questions that a copy puts to its neighbours, and their answers.
class RpcClient {
 public:
  explicit RpcClient(Copy& copy) : copy_(copy) {}

  /// Gives the answer, which may be an Error, or nothing if the edge ends first. Fails only at the deadline.
  [[nodiscard]] Task<std::optional<peer::RpcReply::Body>> ask(ServerId neighbour, peer::RpcRequest::Body question,
                                                              Deadline& deadline, Transfer* transfer = nullptr);
  /// Asks the parent, and each new parent until one answers. Only for questions that can be asked twice.
  /// With `of_home`, waits for a parent that has a path to the home. Fails as `not_found` at the home.
  [[nodiscard]] Task<peer::RpcReply::Body> ask_any_parent(peer::RpcRequest::Body question, Deadline& deadline,
                                                          bool of_home, Transfer* transfer = nullptr);

  /// The same, for an answer of one type. An Error is a failure.
  template <class Expected>
  [[nodiscard]] Task<Expected> ask_parent(const peer::RpcRequest::Body& question, Deadline& deadline,
                                          bool of_home = true) {
    peer::RpcReply::Body answer = co_await ask_any_parent(question, deadline, of_home);
    co_return expect<Expected>(std::move(answer));
  }

  template <class Expected>
  [[nodiscard]] static Result<Expected> expect(peer::RpcReply::Body answer) {
    if (auto* expected = std::get_if<Expected>(&answer)) {
      return std::move(*expected);
    }
    auto* error = std::get_if<Error>(&answer);
    return error != nullptr ? fail(std::move(*error)) : fail(ErrorCode::failed, "a server answered out of turn");
  }

  /// Of the link to `neighbour`, or what a new link starts with.
  [[nodiscard]] Window window(ServerId neighbour, bool background) const;
  /// How much to ask of `neighbour` in one question.
  [[nodiscard]] std::uint64_t chunk_bytes(ServerId neighbour, bool background) const;

  void on_answer(ServerId from, peer::RpcReply answer);
  void on_edge_ended(ServerId neighbour);

 private:
  struct Call {
    ServerId neighbour;
    Future<std::optional<peer::RpcReply::Body>> answer;
  };

  void send(ServerId neighbour, std::uint64_t id, peer::RpcRequest::Body question, const Deadline& deadline);

  Copy& copy_;
  std::map<std::uint64_t, Call> calls_;  ///< One stays until its answer comes or its edge ends.
};

}  // namespace khazana::core
