#pragma once

/// The state of one client connection and of one request, and the handler for each kind of request.

#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>

#include "kserver/core/admin/retirement.h"
#include "kserver/core/names/names.h"
#include "kserver/core/requests/session.h"
#include "kserver/core/requests/write_order.h"
#include "kserver/core/runtime/permissions.h"
#include "schema/client_messages.h"

namespace khazana::core {

/// A session that lasts from one request to another.
struct OpenSession {
  OpenSession(Context& context, Found found, RegionKind kind) : session(context, std::move(found), kind) {}

  Session session;
  Target target;
  std::optional<Creation> creation;
  FifoLock requests;
  bool ended = false;
};

/// One connection from a client. Requests that are still running keep it alive after the connection has closed.
struct Client {
  ConnectionId connection = ConnectionId::none;
  ClientId id = ClientId::none;
  Permissions permissions;
  FifoLock authorizations;  ///< Keeps its requests in order while they are being authorized.
  std::map<SessionId, std::shared_ptr<OpenSession>> sessions;
  WriteOrder writes;
  FifoLocks<Kid> reads;
  std::uint64_t running = 0;
  std::uint64_t running_bytes = 0;            ///< The bytes that running requests hold, or will reply with.
  std::list<std::function<void()>> on_close;  ///< Ends its long polls.
  bool closed = false;
};

/// One request, as the code that serves it sees it.
struct Call {
  Regions& regions;
  Names& names;
  PeerLinks& links;
  Retirement& retirement;
  Client& client;
  const Request& request;
  Deadline& deadline;
  std::uint64_t clients = 0;
  mutable std::string policy;  ///< The policy of the region that it reached, for the metrics.

  void note_policy(const CopyRef& copy) const { policy = copy ? copy->attributes().policy : ""; }
  [[nodiscard]] Context& context() const { return regions.context(); }
  /// The KID for a region that this request creates. A retry gets the same one.
  [[nodiscard]] Kid new_kid() const { return {static_cast<std::uint64_t>(client.id), request.number}; }
  [[nodiscard]] Requester requester() const {
    return {{client.id, request.number}, request.answered_below, request.retry};
  }
  /// For a retry, the region that an earlier try wrote to, if it got that far. Otherwise null.
  [[nodiscard]] CopyRef region_of_first_try() const {
    const std::optional<Kid> kid = request.retry ? context().dedup.bound_to(requester().request) : std::nullopt;
    return kid ? regions.find(*kid) : nullptr;
  }
};

using Served = Task<Reply::Body>;

// In requests/session_requests.cpp.
[[nodiscard]] Served serve(Call& call, request::Look& look);
[[nodiscard]] Served serve(Call& call, request::Get& get);
[[nodiscard]] Served serve(Call& call, request::Put& put);
[[nodiscard]] Served serve(Call& call, request::Open& open);
[[nodiscard]] Served serve(Call& call, request::Read& read);
[[nodiscard]] Served serve(Call& call, request::List& list);
[[nodiscard]] Served serve(Call& call, request::Stage& stage);
[[nodiscard]] Served serve(Call& call, request::Close& close);
[[nodiscard]] Served serve(Call& call, request::Abort& abort);
/// Commits the session's edits as one update, creating its region if that is missing. Releases `slot` once later writes
/// can no longer overtake this one.
[[nodiscard]] Task<reply::Written> commit(Call& call, OpenSession& open, std::vector<Condition> conditions,
                                          WriteSlot& slot);
/// Turns a retry's failure into "outcome unknown". Only the region's home can say that the first try was not applied.
[[nodiscard]] Error account_for_retry(const Call& call, Error error);

// In requests/name_requests.cpp.
[[nodiscard]] Served serve(Call& call, request::Create& create);
[[nodiscard]] Served serve(Call& call, request::Remove& remove);
[[nodiscard]] Served serve(Call& call, request::Move& move);

// In requests/region_requests.cpp.
[[nodiscard]] Served serve(Call& call, request::Configure& configure);
[[nodiscard]] Served serve(Call& call, request::Sync& sync);
[[nodiscard]] Served serve(Call& call, request::Survey& tree);
[[nodiscard]] Served serve(Call& call, request::ListConflicts& list);
[[nodiscard]] Served serve(Call& call, request::ReadConflict& read);
[[nodiscard]] Served serve(Call& call, request::DropConflict& drop);
[[nodiscard]] Served serve(Call& call, request::Follow& request);
[[nodiscard]] Served serve(Call& call, request::Snoop& request);
[[nodiscard]] Served serve(Call& call, request::Evict& request);
[[nodiscard]] Served serve(Call& call, request::Rehome& request);

// In requests/server_requests.cpp.
[[nodiscard]] Served serve(Call& call, request::Inspect& inspect);
[[nodiscard]] Served serve(Call& call, request::Backup& backup);
[[nodiscard]] Served serve(Call& call, request::Retire& retire);
[[nodiscard]] Served serve(Call& call, Unrecognized& request);

}  // namespace khazana::core
