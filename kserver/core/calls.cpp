#include "kserver/core/calls.h"

#include <algorithm>

#include "kserver/core/copy.h"

namespace khazana::core {

Task<std::optional<peer::Answer::Body>> Calls::ask(ServerId neighbour, peer::Ask::Body question, Deadline& deadline) {
  if (!copy_.tree.is_neighbour(neighbour)) {
    co_return std::nullopt;
  }
  const std::uint64_t id = ++copy_.context.last_id;
  const Future<std::optional<peer::Answer::Body>> answer(copy_.context.scheduler);
  calls_.emplace(id, Call{neighbour, answer});

  // The neighbour gives up first, so that its answer, which can say "not applied", arrives in time.
  const Duration left = deadline.at() - copy_.context.now();
  const Duration timeout = std::max(left / 2, left - left / 16 - copy_.round_trip_to(neighbour) * 2);
  copy_.send(neighbour, peer::Ask{id, std::max(timeout, Duration::zero()), std::move(question)});
  co_return co_await copy_.wait_for(answer, deadline, true).attempt();
}

Task<peer::Answer::Body> Calls::ask_any_parent(peer::Ask::Body question, Deadline& deadline, bool of_home) {
  for (;;) {
    while (copy_.tree.parent() == ServerId::none || (of_home && copy_.tree.cut_off_since())) {
      if (copy_.is_finished()) {
        co_await copy_.check_present();
      }
      co_await copy_.next_change(deadline);
    }
    std::optional<peer::Answer::Body> answer = co_await ask(copy_.tree.parent(), question, deadline);
    if (answer) {
      co_return std::move(*answer);
    }
  }
}

void Calls::on_answer(ServerId from, peer::Answer answer) {
  const auto call = calls_.find(answer.id);
  if (call == calls_.end() || call->second.neighbour != from) {
    return;
  }
  const peer::Answer::Body& body = answer.body;
  const bool working = std::holds_alternative<peer::Working>(body);
  if (working || std::holds_alternative<peer::Pages>(body) || std::holds_alternative<peer::Chunk>(body) ||
      std::holds_alternative<peer::Catalog>(body)) {
    copy_.note_progress();
  }
  if (!working) {
    calls_.extract(call).mapped().answer.set(std::move(answer.body));
  }
}

void Calls::on_edge_ended(ServerId neighbour) {
  std::erase_if(calls_, [&](const auto& each) {
    if (each.second.neighbour == neighbour) {
      each.second.answer.set(std::nullopt);
    }
    return each.second.neighbour == neighbour;
  });
}

}  // namespace khazana::core
