#include <algorithm>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/admin/rehome.h"
#include "kserver/core/region/eviction.h"
#include "kserver/core/region/rpc_handlers.h"
#include "kserver/core/requests/client.h"
#include "kserver/core/requests/configure.h"
#include "kserver/core/requests/following.h"
#include "kserver/core/runtime/on_exit.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// Longer than one round of a search for a copy.
constexpr Duration kSearchTime = std::chrono::seconds(5);

Task<Found> find(Call& call, const Target& target) {
  Found found = co_await look_up_existing(call.regions, target, Purpose::read, call.deadline);
  call.note_policy(found.copy);
  co_return found;
}

/// Finds a removed region too, by its KID, because it may have updates to pass on or conflicts to show.
Task<CopyRef> find_even_if_removed(Call& call, const Target& target) {
  const Found found = co_await look_up(call.regions, target, Purpose::read, call.deadline);
  call.note_policy(found.copy);
  co_return found.copy ? Result<CopyRef>(found.copy) : no_such_name();
}

/// Serves a follower or a watcher, which must not hold the copy for a whole timeout after its client has gone.
template <class Poll, class Answer>
Served long_poll(Call& call, const Poll& query, Task<Answer> (*work)(Found, const Poll&, Deadline&)) {
  Found found = co_await find(call, query.target);
  const auto hook = call.client.on_close.emplace(call.client.on_close.end(), [&call, copy = found.copy.get()] {
    call.deadline.abandon(call.context().now());
    copy->wake();
  });
  const OnExit unhook([&] { call.client.on_close.erase(hook); });
  if (call.client.closed) {
    (*hook)();
  }
  Answer answer = co_await work(found, query, call.deadline);
  co_return std::move(answer);
}

template <class Answer>
Task<Answer> ask_home(Call& call, const Target& target, peer::RpcRequest::Body query) {
  const CopyRef copy = co_await find_even_if_removed(call, target);
  peer::RpcReply::Body answer = co_await ask_about_conflicts(*copy, std::move(query), call.deadline);
  co_return RpcClient::expect<Answer>(std::move(answer));
}

Task<reply::Attributes> configure_target(Call& call, const request::Configure& configure) {
  Found found = co_await find(call, configure.target);
  if (configure.of_copy) {
    co_return co_await configure_copy(std::move(found), configure.settings, call.deadline).attempt();
  }
  co_return co_await configure_region(std::move(found), configure.settings, call.requester(), call.deadline).attempt();
}

Task<reply::Rehomed> rehome_target(Call& call, const request::Rehome& request) {
  // A lost server may have had the only copy of many regions. Keep each futile search short.
  const Time now = call.context().now();
  Deadline brief(now, std::min(kSearchTime, call.deadline.at() - now),
                 [&] { call.deadline.extend_from(call.context().now()); });
  const Found found = co_await look_up(call.regions, request.target, request.force ? Purpose::recover : Purpose::read,
                                       request.force ? brief : call.deadline);
  if (!found.copy) {
    co_return no_such_name();
  }
  if (!found.object.empty()) {
    co_return fail(ErrorCode::invalid, "a home belongs to the whole bundle; name that");
  }
  co_return co_await rehome(found, request.force, request.dry_run, call.deadline).attempt();
}

}  // namespace

Served serve(Call& call, request::Configure& configure) {
  Result<reply::Attributes> attributes = co_await configure_target(call, configure).attempt();
  co_return attributes || configure.settings.empty() ? std::move(attributes)
                                                     : fail(account_for_retry(call, attributes.error()));
}

Served serve(Call& call, request::Sync& sync) {
  const CopyRef copy = co_await find_even_if_removed(call, sync.target);
  const std::uint64_t stored = copy->tentative.last_serial();
  copy->anti_entropy.publish_and_await();

  while (!copy->tree.is_finished()) {
    const std::size_t waiting = copy->tentative.entries().size();
    Status refreshed = co_await copy->refresher.refresh(call.context().now(), call.deadline).attempt();
    if (!copy->tree.is_finished()) {
      co_await std::move(refreshed);
    }
    if (copy->tentative.is_past(stored)) {
      break;
    }
    if (copy->tentative.entries().size() < waiting) {
      copy->note_progress();
    }
    co_await copy->next_change(call.deadline);
  }
  co_await copy->pin_filler.fill(kAhead, call.deadline);
  co_return reply::Done{};
}

Served serve(Call& call, request::Survey& tree) {
  const Found found = co_await find(call, tree.target);
  const peer::Survey everyone;
  peer::Subtree subtree = co_await survey(*found.copy, everyone, call.deadline);
  co_return reply::Tree{call.context().peers.name_of(found.copy->log.metadata().home), std::move(subtree.copies)};
}

Served serve(Call& call, request::ListConflicts& list) {
  peer::RpcRequest::Body query = peer::ListConflicts{list.resume};
  peer::Conflicts listed = co_await ask_home<peer::Conflicts>(call, list.target, std::move(query));
  co_return reply::Conflicts{std::move(listed.conflicts), std::move(listed.resume)};
}

Served serve(Call& call, request::ReadConflict& read) {
  const std::uint64_t offset = std::min(read.offset, limits::kRegionBytes);
  peer::RpcRequest::Body query =
      peer::ReadConflict{read.id, {offset, offset + std::min(read.length, limits::kReadBytes)}};
  peer::Chunk chunk = co_await ask_home<peer::Chunk>(call, read.target, std::move(query));
  co_return reply::Data{{.info = {.size = chunk.total}}, std::move(chunk.bytes)};
}

Served serve(Call& call, request::DropConflict& drop) {
  peer::RpcRequest::Body query = peer::DropConflict{drop.id};
  const Result<peer::Conflicts> dropped =
      co_await ask_home<peer::Conflicts>(call, drop.target, std::move(query)).attempt();
  if (!dropped && dropped.error().code == ErrorCode::unavailable) {
    co_return fail(as_unknown(dropped.error()));
  }
  co_return dropped ? Result<Reply::Body>(reply::Done{}) : fail(account_for_retry(call, dropped.error()));
}

Served serve(Call& call, request::Follow& request) { return long_poll(call, request, follow); }

Served serve(Call& call, request::Snoop& request) { return long_poll(call, request, snoop); }

Served serve(Call& call, request::Evict& request) {
  Found found = co_await find(call, request.target);
  if (!found.object.empty()) {
    co_await evict_objects(*found.copy, found.object, call.deadline);
  } else {
    const Kid kid = std::exchange(found, {}).copy->kid;
    co_await evict_copy(call.regions, kid, call.deadline.at());
  }
  co_return reply::Done{};
}

Served serve(Call& call, request::Rehome& request) {
  Result<reply::Rehomed> report = co_await rehome_target(call, request).attempt();
  co_return report || request.dry_run ? std::move(report) : fail(account_for_retry(call, report.error()));
}

}  // namespace khazana::core
