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
class Calls {
 public:
  explicit Calls(Copy& copy) : copy_(copy) {}

  /// Gives the answer, which may be an Error, or nothing if the edge ends first. Fails only at the deadline.
  [[nodiscard]] Task<std::optional<peer::Answer::Body>> ask(ServerId neighbour, peer::Ask::Body question,
                                                            Deadline& deadline, Transfer* transfer = nullptr);
  /// Asks the parent, and each new parent until one answers. Only for questions that can be asked twice.
  /// With `of_home`, waits for a parent that has a path to the home. Fails as `not_found` at the home.
  [[nodiscard]] Task<peer::Answer::Body> ask_any_parent(peer::Ask::Body question, Deadline& deadline, bool of_home,
                                                        Transfer* transfer = nullptr);

  /// The same, for an answer of one type. An Error is a failure.
  template <class Answer>
  [[nodiscard]] Task<Answer> ask_parent(const peer::Ask::Body& question, Deadline& deadline, bool of_home = true) {
    peer::Answer::Body answer = co_await ask_any_parent(question, deadline, of_home);
    co_return expect<Answer>(std::move(answer));
  }

  template <class Answer>
  [[nodiscard]] static Result<Answer> expect(peer::Answer::Body answer) {
    if (auto* expected = std::get_if<Answer>(&answer)) {
      return std::move(*expected);
    }
    auto* error = std::get_if<Error>(&answer);
    return error != nullptr ? fail(std::move(*error)) : fail(ErrorCode::failed, "a server answered out of turn");
  }

  /// Of the link to `neighbour`, or what a new link starts with.
  [[nodiscard]] Window window(ServerId neighbour, bool background) const;
  /// How much to ask of `neighbour` in one question.
  [[nodiscard]] std::uint64_t chunk_bytes(ServerId neighbour, bool background) const;

  void on_answer(ServerId from, peer::Answer answer);
  void on_edge_ended(ServerId neighbour);

 private:
  struct Call {
    ServerId neighbour;
    Future<std::optional<peer::Answer::Body>> answer;
  };

  void send(ServerId neighbour, std::uint64_t id, peer::Ask::Body question, const Deadline& deadline);

  Copy& copy_;
  std::map<std::uint64_t, Call> calls_;  ///< One stays until its answer comes or its edge ends.
};

}  // namespace khazana::core
