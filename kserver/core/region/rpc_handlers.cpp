#include "kserver/core/region/rpc_handlers.h"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <list>
#include <utility>
#include <variant>

#include "khazana/limits.h"
#include "kserver/core/home/handover_state.h"
#include "kserver/core/region/copy.h"
#include "kserver/core/replication/catalog_builder.h"
#include "kserver/core/state/conflicts.h"
#include "kserver/core/transfer/payload_transfer.h"
#include "kserver/core/transfer/record_counting.h"
#include "kserver/core/transfer/repair.h"
#include "kserver/core/transfer/sliced_read.h"

namespace khazana::core {
namespace {

using Body = peer::RpcReply::Body;

/// A reply of many tiny runs is cut at about two slices of work, but at no fewer pieces than this.
constexpr std::uint64_t kLeastPiecesAtOnce = 64;

Task<peer::Pages> serve_pages(Copy& copy, ServerId child, peer::FetchPages request, Deadline& deadline) {
  const SnapshotRef retained = copy.content.snapshot_at(request.commit);
  const SnapshotRef snapshot = retained ? retained : copy.content.snapshot();
  co_await copy.catalog.fetch_name(snapshot, request.object, deadline);
  const std::optional<ObjectInfo> info = snapshot->view().find(request.object);
  // A later version does as well, if all that has happened to the object since is that it grew.
  if (!info || request.range.empty() || request.range.end > info->size || request.commit > snapshot->version().number ||
      (!retained && info->rewritten > request.commit)) {
    co_return version_gone();
  }
  peer::Pages reply;
  if (request.count) {
    const peer::RecordCount most{request.count->records, std::min(request.count->end, info->size)};
    reply.count = co_await count_records(copy, copy.rpc, copy.pages, snapshot, request.object, request.range.begin,
                                         most, deadline);
    co_return reply;
  }
  const Range range = overlap(request.range, {0, request.range.begin + copy.context.options.tuning.fetch_bytes});
  const std::size_t most = std::max(2 * copy.context.options.tuning.slice_work, kLeastPiecesAtOnce);
  std::vector<Run> runs = first_runs(snapshot->view(), request.object, range, most);
  runs.resize(std::min(runs.size(), most));
  if (Run& last = runs.back(); retained && last.data && last.data->is_zeros()) {
    last = snapshot->view().first_run(request.object, {last.range.begin, info->size});
  }
  const std::uint64_t end = runs.back().range.end;
  copy.sender.on_fetched(child, request.object, {range.begin, end == info->size ? kEnd : end});
  reply.pieces = co_await copy.pages.read(snapshot, std::move(runs), deadline, request.pace);
  co_return reply;
}

/// If the data is damaged here, asks the other neighbours that have the update.
Task<peer::Chunk> serve_payload(Copy& copy, ServerId asker, peer::FetchPayload request, Deadline& deadline) {
  const Proposal* proposal = copy.find_proposal(request.update, request.request);
  if (proposal == nullptr || request.range.length() > limits::kReadBytes) {
    co_return fail(ErrorCode::not_found, Reason::version_gone, "that update is no longer here");
  }
  if (Result<Bytes> bytes = proposal->payload.read(request.range)) {
    copy.note_progress();
    co_return peer::Chunk{std::move(*bytes)};
  }

  std::set<ServerId> neighbours = copy.tree.children();
  neighbours.insert(copy.tree.parent());
  for (const ServerId other : neighbours) {
    if (other != asker && copy.tree.is_neighbour(other) && copy.anti_entropy.has(other, request.update)) {
      auto reply = co_await copy.rpc.ask(other, request, deadline).attempt();
      auto* chunk = reply && *reply ? std::get_if<peer::Chunk>(&**reply) : nullptr;
      if (chunk != nullptr && chunk->bytes.size() == request.range.length()) {
        co_return std::move(*chunk);
      }
    }
  }
  co_return damaged_data();
}

/// Serves one request, from its arrival to its reply.
class Handler {
 public:
  Handler(Copy& copy, ServerId from, Deadline& deadline) : copy_(copy), from_(from), deadline_(deadline) {}

  Task<Body> operator()(peer::Submit& submit) {
    const RequestId id = submit.update.request;
    copy_.sender.on_submitted(from_, id);
    const Result<Version> version = co_await copy_.writes.take_request(from_, std::move(submit), deadline_).attempt();
    co_await copy_.sender.flush_soon(from_, id);
    co_return version.map([](Version committed) -> Body { return peer::Reached{committed}; });
  }

  Task<Body> operator()(const peer::Refresh& refresh) {
    const Time arrived = copy_.context.now();
    co_await copy_.refresher.refresh(arrived - refresh.max_age, deadline_);
    co_await copy_.sender.flush_soon(from_);
    co_return peer::Reached{copy_.log.version(), std::max(arrived - copy_.freshness.as_of(), Duration::zero())};
  }

  Task<Body> operator()(const peer::FetchPages& request) {
    peer::Pages pages = co_await serve_pages(copy_, from_, request, deadline_);
    co_return std::move(pages);
  }

  Task<Body> operator()(const peer::FetchCatalog& request) {
    peer::Catalog part = co_await serve_catalog(copy_, copy_.catalog, request, deadline_);
    co_return std::move(part);
  }

  Task<Body> operator()(const peer::FetchPayload& request) {
    peer::Chunk chunk = co_await serve_payload(copy_, from_, request, deadline_);
    co_return std::move(chunk);
  }

  Task<Body> operator()(const peer::FetchSpare& request) {
    peer::Pages pages = co_await copy_.repair.find_spare(request, deadline_);
    co_return std::move(pages);
  }

  Task<Body> operator()(const peer::FetchHandoverState& request) {
    peer::HandoverState handover_state =
        co_await fetch_handover_state(copy_, copy_.tree, copy_.rpc, request, deadline_);
    co_return std::move(handover_state);
  }

  Task<Body> operator()(const peer::Survey& request) {
    peer::Subtree subtree = co_await survey(copy_, request, deadline_);
    co_return std::move(subtree);
  }

  Task<Body> operator()(const Unrecognized& /*request*/) {
    co_return fail(ErrorCode::invalid, Reason::unsupported,
                   fmt::format("{} does not support that request; upgrade it", printable(copy_.context.identity.name)));
  }

  template <class AboutConflicts>
  Task<Body> operator()(const AboutConflicts& request) {
    return ask_about_conflicts(copy_, request, deadline_);
  }

 private:
  Copy& copy_;
  ServerId from_;
  Deadline& deadline_;
};

/// Most requests are answered from above, so only a child may send them.
bool may_request(const Copy& copy, ServerId from, const peer::RpcRequest::Body& request) {
  const auto* visit = std::get_if<peer::Survey>(&request);
  const bool downward = (visit != nullptr && visit->downward) || std::holds_alternative<peer::FetchSpare>(request);
  return std::holds_alternative<peer::FetchPayload>(request) || std::holds_alternative<Unrecognized>(request) ||
         downward == (from == copy.tree.parent());
}

Result<Body> serve_at_home(Copy& copy, const peer::RpcRequest::Body& request) {
  Conflicts conflicts(copy);
  if (const auto* list = std::get_if<peer::ListConflicts>(&request)) {
    return conflicts.list(list->resume);
  }
  if (const auto* read = std::get_if<peer::ReadConflict>(&request)) {
    return conflicts.read(read->id, read->range);
  }
  return conflicts.drop(std::get<peer::DropConflict>(request).id).map([]() -> Body { return peer::Conflicts{}; });
}

TreeNode describe_copy(Copy& copy, std::uint64_t newest) {
  const ServerId parent = copy.tree.parent();
  const PeerLink* link = copy.links.find(parent);
  return {copy.context.identity.name,      parent == ServerId::none ? "" : copy.context.peers.name_of(parent),
          copy.round_trip_to(parent),      newest - std::min(newest, copy.log.version().number),
          copy.tentative.entries().size(), link != nullptr ? link->meter().bytes_per_second() : 0};
}

}  // namespace

Task<> serve_rpc(Copy& copy, ServerId from, peer::RpcRequest call) {
  if (!may_request(copy, from, call.body)) {
    co_return {};
  }
  const CopyRef kept = copy.shared_from_this();
  Deadline deadline(copy.context.now(), call.timeout, [&] {
    copy.send(from, peer::RpcReply{call.id, peer::Working{}});
  });
  Handler handler(copy, from, deadline);
  Result<Body> reply = co_await std::visit(handler, call.body).attempt();
  Body body = reply ? std::move(*reply) : std::move(reply.error());
  const bool is_data = std::holds_alternative<peer::Pages>(body) || std::holds_alternative<peer::Chunk>(body);
  const auto* fetch = std::get_if<peer::FetchPages>(&call.body);
  if (is_data && (fetch != nullptr || std::holds_alternative<peer::FetchPayload>(call.body))) {
    copy.links.send_fetched(from, {copy.kid, peer::RpcReply{call.id, std::move(body)}},
                            fetch != nullptr && fetch->pace.background);
  } else {
    const bool bulk =
        is_data || std::holds_alternative<peer::Catalog>(body) || std::holds_alternative<peer::Conflicts>(body);
    copy.send(from, peer::RpcReply{call.id, std::move(body)}, bulk ? Lane::bulk : Lane::control);
  }
  co_return {};
}

Task<Body> ask_about_conflicts(Copy& copy, peer::RpcRequest::Body request, Deadline& deadline) {
  Result<Body> reply = co_await copy.rpc.ask_any_parent(request, deadline, true).attempt();
  if (reply || reply.error().code != ErrorCode::not_found || !copy.is_home()) {
    co_return reply;
  }
  co_return serve_at_home(copy, request);
}

Task<peer::Subtree> survey(Copy& copy, peer::Survey request, Deadline& deadline) {
  if (!request.downward && copy.tree.parent() != ServerId::none) {
    const peer::RpcRequest::Body upward = request;
    Result<peer::Subtree> whole = co_await copy.rpc.ask_parent<peer::Subtree>(upward, deadline, false).attempt();
    if (whole || !copy.is_home()) {
      co_return whole;
    }
  }
  while (copy.apply_queue.changes_metadata()) {
    co_await copy.next_change(deadline);
  }
  copy.sender.settle();

  const peer::Survey downward{true, request.downward ? request.commit : copy.log.version().number};
  std::list<Task<std::optional<Body>>> visits;
  for (const ServerId child : copy.tree.children()) {
    visits.push_back(copy.rpc.ask(child, downward, deadline));
  }
  peer::Subtree subtree{{describe_copy(copy, downward.commit)}};
  for (const Task<std::optional<Body>>& visit : visits) {
    Result<std::optional<Body>> reply = co_await visit.attempt();
    if (auto* below = reply && *reply ? std::get_if<peer::Subtree>(&**reply) : nullptr) {
      std::ranges::move(below->copies, std::back_inserter(subtree.copies));
    }
  }
  co_return subtree;
}

}  // namespace khazana::core
