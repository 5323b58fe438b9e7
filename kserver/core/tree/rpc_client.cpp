#include "kserver/core/tree/rpc_client.h"

#include <algorithm>

#include "kserver/core/runtime/on_exit.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

std::uint64_t data_bytes_in(const peer::RpcReply::Body& reply) {
  std::uint64_t bytes = 0;
  if (const auto* pages = std::get_if<peer::Pages>(&reply)) {
    for (const peer::Piece& piece : pages->pieces) {
      bytes += piece.bytes.size();
    }
  }
  if (const auto* catalog = std::get_if<peer::Catalog>(&reply)) {
    for (const Change& object : catalog->objects) {
      bytes += weight_of(object);
    }
  }
  const auto* chunk = std::get_if<peer::Chunk>(&reply);
  return chunk != nullptr ? chunk->bytes.size() : bytes;
}

}  // namespace

Task<std::optional<peer::RpcReply::Body>> RpcClient::ask(ServerId neighbour, peer::RpcRequest::Body request,
                                                         Deadline& deadline, Transfer* transfer) {
  const PeerLink* link = copy_.links.find(neighbour);
  if (!tree_.is_neighbour(neighbour) || link == nullptr) {
    // The edge of a link that has ended lasts until Regions has come round to this copy.
    while (tree_.is_neighbour(neighbour) && copy_.links.find(neighbour) == nullptr) {
      co_await copy_.next_change(deadline);
    }
    co_return std::nullopt;
  }
  const std::uint64_t id = ++copy_.context.last_id;
  const Future<std::optional<peer::RpcReply::Body>> reply(copy_.context.scheduler);
  calls_.emplace(id, Call{neighbour, reply});
  bool is_answered = false;
  const OnExit abandon([&] {
    if (!is_answered) {
      copy_.links.abandon(neighbour, copy_.kid, id);
    }
  });
  if (transfer == nullptr) {
    send(neighbour, id, std::move(request), deadline);
    std::optional<peer::RpcReply::Body> body = co_await copy_.wait_for(reply, deadline, true);
    is_answered = body.has_value();
    co_return body;
  }

  if (transfer->pace.background) {
    copy_.links.open_background(neighbour);
  }
  transfer->sent = false;
  const OnExit forget([&] {
    if (!transfer->sent) {
      calls_.erase(id);
    }
  });
  const auto slot = link->pacer().enqueue(copy_.kid, transfer->pace, transfer->bytes, [&] {
    if (calls_.contains(id)) {
      transfer->sent = true;
      send(neighbour, id, std::move(request), deadline);
      copy_.wake();
    }
  });
  std::optional<peer::RpcReply::Body> body = co_await copy_.wait_for(reply, deadline, true);
  is_answered = body.has_value();
  slot->delivered(body ? data_bytes_in(*body) : 0, copy_.round_trip_to(neighbour), copy_.context.now());
  co_return body;
}

void RpcClient::send(ServerId neighbour, std::uint64_t id, peer::RpcRequest::Body request, const Deadline& deadline) {
  require(calls_.contains(id) && tree_.is_neighbour(neighbour),
          "a request goes along an edge, and its reply is expected");
  // The neighbour gets a shorter timeout, so that its reply, which can say "not applied", arrives before this one ends.
  const Duration left = deadline.at() - copy_.context.now();
  const Duration timeout = std::max(left / 2, left - left / 16 - copy_.round_trip_to(neighbour) * 2);
  copy_.send(neighbour, peer::RpcRequest{id, std::max(timeout, Duration::zero()), std::move(request)});
}

Window RpcClient::window(ServerId neighbour, bool background) const {
  const PeerLink* link = copy_.links.find(neighbour);
  return link != nullptr ? link->pacer().window(background) : Window(background);
}

std::uint64_t RpcClient::chunk_bytes(ServerId neighbour, bool background) const {
  return std::min(window(neighbour, background).chunk_bytes(), copy_.context.options.tuning.fetch_bytes);
}

Task<peer::RpcReply::Body> RpcClient::ask_any_parent(peer::RpcRequest::Body request, Deadline& deadline, bool of_home,
                                                     Transfer* transfer) {
  if (copy_.cut_off_since()) {
    copy_.wake();  // Its search is now awaited.
  }
  for (;;) {
    while (tree_.parent() == ServerId::none || (of_home && copy_.cut_off_since())) {
      if (copy_.is_home()) {
        co_return version_gone();
      }
      if (tree_.is_finished()) {
        co_await copy_.check_present();
      }
      co_await copy_.next_change(deadline);
    }
    std::optional<peer::RpcReply::Body> reply = co_await ask(tree_.parent(), request, deadline, transfer);
    if (reply) {
      co_return std::move(*reply);
    }
  }
}

void RpcClient::on_reply(ServerId from, peer::RpcReply reply) {
  const auto call = calls_.find(reply.id);
  if (call == calls_.end() || call->second.neighbour != from) {
    return;
  }
  const peer::RpcReply::Body& body = reply.body;
  const bool working = std::holds_alternative<peer::Working>(body);
  if (working || std::holds_alternative<peer::Pages>(body) || std::holds_alternative<peer::Chunk>(body) ||
      std::holds_alternative<peer::Catalog>(body) || std::holds_alternative<peer::HandoverState>(body)) {
    copy_.note_progress();
  }
  if (!working) {
    calls_.extract(call).mapped().reply.set(std::move(reply.body));
  }
}

void RpcClient::on_edge_ended(ServerId neighbour) {
  std::erase_if(calls_, [&](const auto& each) {
    if (each.second.neighbour == neighbour) {
      each.second.reply.set(std::nullopt);
    }
    return each.second.neighbour == neighbour;
  });
}

}  // namespace khazana::core
