#include "kserver/core/region/rpc_handlers.h"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <list>
#include <utility>
#include <variant>

#include "kserver/core/home/handover_state.h"
#include "kserver/core/region/copy.h"
#include "kserver/core/storage/conflicts.h"
#include "kserver/core/transfer/payload_transfer.h"
#include "kserver/core/transfer/repair.h"

namespace khazana::core {
namespace {

using Body = peer::RpcReply::Body;

/// One question, from arrival to answer.
class Answering {
 public:
  Answering(Copy& copy, ServerId from, Deadline& deadline) : copy_(copy), from_(from), deadline_(deadline) {}

  Task<Body> operator()(peer::Submit& submit) {
    const RequestId request = submit.update.request;
    copy_.sender.on_submitted(from_, request);
    const Result<Version> version = co_await copy_.writes.take_request(from_, std::move(submit), deadline_).attempt();
    copy_.sender.flush(from_, request);
    co_return version.map([](Version committed) -> Body { return peer::Reached{committed}; });
  }

  Task<Body> operator()(const peer::Refresh& refresh) {
    const Time arrived = copy_.context.now();
    co_await copy_.refresher.refresh(arrived - refresh.max_age, deadline_);
    copy_.sender.flush(from_);
    co_return peer::Reached{copy_.log.version(), std::max(arrived - copy_.freshness.as_of(), Duration::zero())};
  }

  Task<Body> operator()(const peer::FetchPages& request) {
    peer::Pages pages = co_await copy_.pages.serve(from_, request, deadline_);
    co_return std::move(pages);
  }

  Task<Body> operator()(const peer::FetchCatalog& request) {
    const SnapshotRef snapshot = copy_.content.snapshot_at(request.commit);
    if (!snapshot) {
      co_return fail(ErrorCode::not_found, Reason::version_gone, "the version being listed is gone");
    }
    co_return copy_.sender.catalog(*snapshot, request.since, request.from);
  }

  Task<Body> operator()(const peer::FetchPayload& request) {
    peer::Chunk chunk = co_await serve_payload(copy_, from_, request, deadline_);
    co_return std::move(chunk);
  }

  Task<Body> operator()(const peer::FetchSpare& question) {
    peer::Pages pages = co_await find_spare(copy_, question, deadline_);
    co_return std::move(pages);
  }

  Task<Body> operator()(const peer::FetchHandoverState& question) {
    peer::HandoverState handover_state = co_await fetch_handover_state(copy_, question, deadline_);
    co_return std::move(handover_state);
  }

  Task<Body> operator()(const peer::Survey& question) {
    peer::Subtree subtree = co_await survey(copy_, question, deadline_);
    co_return std::move(subtree);
  }

  Task<Body> operator()(const Unrecognized& /*request*/) {
    co_return fail(ErrorCode::invalid, Reason::unsupported,
                   fmt::format("{} does not support that request; upgrade it", printable(copy_.context.identity.name)));
  }

  template <class AboutConflicts>
  Task<Body> operator()(const AboutConflicts& question) {
    return ask_about_conflicts(copy_, question, deadline_);
  }

 private:
  Copy& copy_;
  ServerId from_;
  Deadline& deadline_;
};

/// Only a child may ask for most things, since the answer comes from above.
bool may_ask(const Copy& copy, ServerId from, const peer::RpcRequest::Body& question) {
  const auto* visit = std::get_if<peer::Survey>(&question);
  const bool downward = (visit != nullptr && visit->downward) || std::holds_alternative<peer::FetchSpare>(question);
  return std::holds_alternative<peer::FetchPayload>(question) || std::holds_alternative<Unrecognized>(question) ||
         downward == (from == copy.tree.parent());
}

Result<Body> answer_at_home(Copy& copy, const peer::RpcRequest::Body& question) {
  Conflicts conflicts(copy.context, copy.kid);
  if (const auto* list = std::get_if<peer::ListConflicts>(&question)) {
    return conflicts.list(list->resume);
  }
  if (const auto* read = std::get_if<peer::ReadConflict>(&question)) {
    return conflicts.read(read->id, read->range);
  }
  return conflicts.drop(std::get<peer::DropConflict>(question).id).map([]() -> Body { return peer::Conflicts{}; });
}

TreeNode describe_copy(Copy& copy, std::uint64_t newest) {
  const ServerId parent = copy.tree.parent();
  const PeerLink* link = copy.links.find(parent);
  return {copy.context.identity.name,      parent == ServerId::none ? "" : copy.context.peers.name_of(parent),
          copy.round_trip_to(parent),      newest - std::min(newest, copy.log.version().number),
          copy.tentative.entries().size(), link != nullptr ? link->meter().bytes_per_second() : 0};
}

}  // namespace

Task<> serve_rpc(Copy& copy, ServerId from, peer::RpcRequest ask) {
  if (!may_ask(copy, from, ask.body)) {
    co_return {};
  }
  const CopyRef kept = copy.shared_from_this();
  Deadline deadline(copy.context.now(), ask.timeout, [&] { copy.send(from, peer::RpcReply{ask.id, peer::Working{}}); });
  Answering answering(copy, from, deadline);
  Result<Body> answer = co_await std::visit(answering, ask.body).attempt();
  Body body = answer ? std::move(*answer) : std::move(answer.error());
  const bool bulk = std::holds_alternative<peer::Pages>(body) || std::holds_alternative<peer::Chunk>(body) ||
                    std::holds_alternative<peer::Catalog>(body);
  if (const auto* fetch = std::get_if<peer::FetchPages>(&ask.body); fetch != nullptr && fetch->pace.background) {
    copy.links.send_in_background(from, {copy.kid, peer::RpcReply{ask.id, std::move(body)}});
  } else {
    copy.send(from, peer::RpcReply{ask.id, std::move(body)}, bulk ? Lane::bulk : Lane::control);
  }
  co_return {};
}

Task<Body> ask_about_conflicts(Copy& copy, peer::RpcRequest::Body question, Deadline& deadline) {
  Result<Body> answer = co_await copy.rpc.ask_any_parent(question, deadline, true).attempt();
  if (answer || answer.error().code != ErrorCode::not_found || !copy.is_home()) {
    co_return answer;
  }
  co_return answer_at_home(copy, question);
}

Task<peer::Subtree> survey(Copy& copy, peer::Survey question, Deadline& deadline) {
  if (!question.downward && copy.tree.parent() != ServerId::none) {
    const peer::RpcRequest::Body upward = question;
    Result<peer::Subtree> whole = co_await copy.rpc.ask_parent<peer::Subtree>(upward, deadline, false).attempt();
    if (whole || !copy.is_home()) {
      co_return whole;
    }
  }
  while (copy.apply_queue.changes_metadata()) {
    co_await copy.next_change(deadline);
  }
  copy.sender.settle();

  const peer::Survey downward{true, question.downward ? question.commit : copy.log.version().number};
  std::list<Task<std::optional<Body>>> visits;
  for (const ServerId child : copy.tree.children()) {
    visits.push_back(copy.rpc.ask(child, downward, deadline));
  }
  peer::Subtree subtree{{describe_copy(copy, downward.commit)}};
  for (const Task<std::optional<Body>>& visit : visits) {
    Result<std::optional<Body>> answer = co_await visit.attempt();
    if (auto* below = answer && *answer ? std::get_if<peer::Subtree>(&**answer) : nullptr) {
      std::ranges::move(below->copies, std::back_inserter(subtree.copies));
    }
  }
  co_return subtree;
}

}  // namespace khazana::core
