#include "kserver/core/links/peer_links.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "kserver/core/cluster/cluster_join.h"
#include "schema/rare_path.h"
#include "schema/require.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

constexpr Duration kFirstRedial = std::chrono::milliseconds(100);
constexpr Duration kLongestRedial = std::chrono::seconds(3);
/// How often a waiting hello checks whether the existing link has answered or ended.
constexpr Duration kDuplicatePollInterval = std::chrono::milliseconds(20);

}  // namespace

PeerLinks::PeerLinks(Context& context, ClusterJoin& cluster_join, Listener listener)
    : context_(context),
      cluster_join_(cluster_join),
      listener_(std::move(listener)),
      plan_(context),
      searches_(context, [this](ServerId peer) { return links_.contains(peer); }),
      background_(context, [this](ServerId peer, std::string_view why) { drop(links_.at(peer).connection(), why); }),
      unknown_messages_(context.driver),
      timer_(context.scheduler, [this] { should_dial_ = true; }) {}

PeerLink* PeerLinks::find(ServerId peer) {
  const auto found = links_.find(peer);
  return found == links_.end() ? nullptr : &found->second;
}

bool PeerLinks::has_feature(ServerId peer, Feature feature) const {
  const auto link = links_.find(peer);
  return link != links_.end() && link->second.features().has(feature);
}

void PeerLinks::enqueue(ServerId peer, Message message, Lane lane, ServerId revokes) {
  PeerLink* link = find(peer);
  if (link == nullptr) {
    return;
  }
  if (std::holds_alternative<peer::RegionMessage>(message)) {
    connections_.at(link->connection()).needed = true;
  }
  link->queue().add(std::move(message), lane, revokes);
  unsealed_.insert(peer);
  if (link->queue().has_overflowed()) {
    due_.insert(link->connection());
  }
}

void PeerLinks::seal(ServerId peer, std::vector<PingAnswer> answers) {
  unsealed_.erase(peer);
  PeerLink* sealed = find(peer);
  if (sealed == nullptr) {
    return;
  }
  context_.outbox.when_durable([this, peer, connection = sealed->connection(), serial = sealed->queue().last_serial(),
                                made = std::move(answers)]() mutable {
    if (PeerLink* link = find(peer); link != nullptr && link->connection() == connection) {
      const std::size_t unsettled = context_.unsettled.size();
      link->on_durable(serial, std::move(made));
      // This may be the very end of a turn, so the copies that it woke need another.
      if (context_.unsettled.size() > unsettled || link->queue().has_copies_to_wake()) {
        connections_.at(connection).timer->set(context_.now());
      }
    }
  });
}

void PeerLinks::send(ServerId peer, peer::RegionMessage message, Lane lane) { enqueue(peer, std::move(message), lane); }

void PeerLinks::send_revocation(ServerId child, peer::RegionMessage message, ServerId home) {
  enqueue(child, std::move(message), Lane::control, home);
}

void PeerLinks::send_fetched(ServerId peer, peer::RegionMessage message, bool background) {
  if (background) {
    open_background(peer);
  }
  if (const PeerLink* link = find(peer)) {
    const ConnectionId second = background ? background_.to(peer) : ConnectionId::none;
    context_.outbox.send(second != ConnectionId::none ? second : link->connection(), std::move(message), Lane::bulk);
  }
}

bool PeerLinks::has_room(ServerId peer, Kid kid) {
  PeerLink* link = find(peer);
  return link == nullptr || link->queue().has_room(kid);
}

void PeerLinks::abandon(ServerId peer, Kid kid, std::uint64_t rpc_id) {
  if (PeerLink* link = find(peer)) {
    link->queue().abandon(kid, rpc_id);
  }
}

void PeerLinks::stop_pacing() {
  for (auto& [peer, link] : links_) {
    link.queue().stop_pacing();
    unsealed_.insert(peer);
  }
}

void PeerLinks::open_background(ServerId peer) {
  if (const PeerLink* link = find(peer); link != nullptr && !connections_.at(link->connection()).dialled.empty()) {
    background_.dial(peer, connections_.at(link->connection()).dialled, cluster_join_.own_hello());
  }
}

void PeerLinks::ping_soon(ServerId peer) {
  if (PeerLink* link = find(peer)) {
    link->ping_soon();
    due_.insert(link->connection());
  }
}

Time PeerLinks::renewed_at(ServerId peer) const {
  const auto found = renewed_at_.find(peer);
  return found == renewed_at_.end() ? context_.started : found->second;
}

Time PeerLinks::dial(ServerId peer) {
  const auto known = context_.peers.all().find(peer);
  return links_.contains(peer) || known == context_.peers.all().end() ? Time::max() : dial(known->second.address);
}

Time PeerLinks::dial(const std::string& address, bool to_measure) {
  Address& state = addresses_[address];
  const Time now = context_.now();
  if (!state.dialling && now >= state.next_try) {
    state.dialling = true;
    const ConnectionId connection = context_.driver.connect(address);
    add(connection, address);
    connections_.at(connection).to_measure = to_measure;
    context_.outbox.send(connection, cluster_join_.own_hello());
  }
  return state.dialling ? now + kLongestRedial : state.next_try;
}

void PeerLinks::add(ConnectionId connection, std::string dialled) {
  require(!connections_.contains(connection), "a connection's id is never reused");
  connections_[connection] = {
      .dialled = std::move(dialled),
      .opened = context_.now(),
      .timer = std::make_unique<Timer>(context_.scheduler, [this, connection] { due_.insert(connection); })};
  due_.insert(connection);
}

void PeerLinks::on_hello(ConnectionId connection, const ServerHello& hello) {
  if (!hello.background) {
    add(connection, "");
    accept_hello(connection, hello);
  } else if (const PeerLink* link = find(hello.server.id);
             link != nullptr && link->incarnation() == hello.incarnation) {
    background_.accept(hello.server.id, connection, cluster_join_.own_hello());
  } else {
    context_.outbox.close(connection);
  }
}

ServerId PeerLinks::find_duplicate(const ServerHello& hello) const {
  if (links_.contains(hello.server.id)) {
    return hello.server.id;
  }
  const auto is_namesake = [&](const auto& link) { return context_.peers.name_of(link.first) == hello.server.name; };
  const auto namesake = hello.root.empty() ? std::ranges::find_if(links_, is_namesake) : links_.end();
  return namesake == links_.end() ? ServerId::none : namesake->first;
}

void PeerLinks::accept_hello(ConnectionId connection, const ServerHello& hello) {
  due_.insert(connection);
  Connection& state = connections_.at(connection);
  if (const Status allowed = cluster_join_.check_hello(hello, state.dialled); !allowed) {
    return refuse(connection, allowed.error());
  }
  const bool dialled = !state.dialled.empty();
  const ServerId duplicate = find_duplicate(hello);
  if (PeerLink* old = find(duplicate)) {
    if (old->incarnation() != hello.incarnation && !dialled) {
      rare_path<"links: a hello waited for an older link to the same server">();
      state.waiting_hello = hello;
      return ping_soon(duplicate);
    }
    if (old->incarnation() != hello.incarnation || old->wins_over_new(dialled)) {
      rare_path<"links: a second connection to a server was dropped">();
      return drop(connection, "there is another link to that server");
    }
    rare_path<"links: a newer connection replaced a link">();
    drop(old->connection(), "a newer connection replaces it");
  }
  establish(connection, hello);
}

void PeerLinks::establish(ConnectionId connection, const ServerHello& hello) {
  const ServerId peer = hello.server.id;
  if (listener_.is_going_down(peer)) {
    rare_path<"links: a connection came before the last link had ended everywhere">();
    return drop(connection, "the last link to that server is still ending");
  }
  Connection& state = connections_.at(connection);
  require(state.peer == ServerId::none && !links_.contains(peer), "there is at most one link to a server");
  cluster_join_.on_linked(hello, state.dialled);
  state.peer = peer;
  state.waiting_hello.reset();
  context_.driver.count_traffic(connection, context_.meters.peers[peer].traffic);
  if (state.dialled.empty()) {
    context_.outbox.send(connection, cluster_join_.own_hello());
  } else {
    // It is not dialled again while this connection lasts, whichever server answered.
    addresses_[state.dialled] = {.dialling = true};
  }
  links_.try_emplace(
      peer, context_, connection, hello, !state.dialled.empty(), [this, connection] { due_.insert(connection); },
      listener_.on_progress);

  peer::Gossip known;
  for (const auto* table : {&context_.peers.all(), &context_.peers.retired()}) {
    for (const auto& [id, info] : *table) {
      known.peers.push_back(info);
    }
  }
  enqueue(peer, std::move(known));
  context_.driver.log(LogLevel::debug, fmt::format("linked to {}", printable(hello.server.name)));
  searches_.on_link_changed(peer);
  listener_.on_up(peer);
  learn_and_gossip({hello.server}, peer, true);
}

void PeerLinks::learn_and_gossip(const std::vector<PeerInfo>& peers, ServerId from, bool first_hand) {
  peer::Gossip news;
  for (const PeerInfo& info : peers) {
    if (context_.peers.learn(info, first_hand)) {
      news.peers.push_back(*context_.peers.find(info.id));
    }
  }
  if (news.peers.empty()) {
    return;
  }
  for (const PeerInfo& info : news.peers) {
    if (!info.retired) {
      continue;
    }
    context_.driver.log(LogLevel::info, fmt::format("{} has been retired", printable(info.name)));
    plan_.forget(info.id);
    if (const PeerLink* link = find(info.id)) {
      refuse(link->connection(), was_retired(info.name));
    }
  }
  for (const auto& [id, link] : links_) {
    if (id != from) {
      enqueue(id, news);
    }
  }
  should_dial_ = true;
}

void PeerLinks::ask_to_retire(ServerId peer, bool force) {
  if (const PeerLink* link = find(peer)) {
    context_.outbox.send(link->connection(), peer::Retire{force});
  }
}

void PeerLinks::retire(ServerId peer) {
  const PeerInfo* known = context_.peers.find(peer);
  require(known != nullptr, "only a known server is retired");
  PeerInfo info = *known;
  info.retired = true;
  learn_and_gossip({info}, peer, false);
}

void PeerLinks::answer_retire(ServerId asker, const Status& dispensable) {
  const PeerLink* to_asker = find(asker);
  if (to_asker == nullptr) {
    return;
  }
  if (!dispensable) {
    return context_.outbox.send(to_asker->connection(), peer::StillNeeded{dispensable.error().message});
  }
  context_.identity.retired = true;
  context_.save_identity();
  // The first server that hears of the retirement refuses this one, which makes it stop.
  for (const auto& [id, link] : links_) {
    enqueue(id, peer::Gossip{{cluster_join_.own_hello().server}});
  }
}

void PeerLinks::on_message(ConnectionId connection, Message message) {
  if (const ServerId peer = background_.peer_of(connection); peer != ServerId::none) {
    return on_background_message(peer, std::move(message));
  }
  Connection& state = connections_.at(connection);
  if (const auto* refusal = std::get_if<Refusal>(&message)) {
    state.refused = true;
    if (!state.dialled.empty()) {
      addresses_[state.dialled].is_own = refusal->sender.id == context_.self();
    }
    cluster_join_.on_refused(*refusal, state.dialled);
    drop(connection, "it refused this server");
  } else if (state.peer != ServerId::none) {
    on_link_message(state.peer, std::move(message));
  } else if (const auto* hello = std::get_if<ServerHello>(&message); hello != nullptr && !state.dialled.empty()) {
    accept_hello(connection, *hello);
  } else {
    drop(connection, "it spoke out of turn");
  }
}

void PeerLinks::on_background_message(ServerId peer, Message message) {
  background_.heard(peer);
  if (const auto* hello = std::get_if<ServerHello>(&message);
      hello != nullptr && hello->incarnation == links_.at(peer).incarnation()) {
    background_.on_hello(peer);
  } else if (auto* for_region = std::get_if<peer::RegionMessage>(&message)) {
    on_region_message(peer, std::move(*for_region));
  } else if (const auto* unknown = std::get_if<Unrecognized>(&message)) {
    unknown_messages_.note("message", *unknown, context_.peers.name_of(peer));
  } else if (!std::holds_alternative<peer::Gossip>(message)) {
    background_.on_closed(peer, "it sent the wrong kind of message on its background connection");
  }
}

void PeerLinks::on_receiving(ConnectionId connection) {
  if (const ServerId peer = background_.peer_of(connection); peer != ServerId::none) {
    background_.heard(peer);
  } else if (PeerLink* link = owns(connection) ? find(connections_.at(connection).peer) : nullptr) {
    link->heard();
  }
}

void PeerLinks::on_link_message(ServerId peer, Message message) {
  PeerLink& link = links_.at(peer);
  link.heard();
  if (auto* for_region = std::get_if<peer::RegionMessage>(&message)) {
    connections_.at(link.connection()).needed = true;
    on_region_message(peer, std::move(*for_region));
  } else if (const auto* fragment = std::get_if<peer::Fragment>(&message)) {
    on_fragment(peer, *fragment);
  } else if (std::holds_alternative<peer::BandwidthProbe>(message)) {
    link.on_bandwidth_probe();
    unsealed_.insert(peer);
  } else if (auto* ping = std::get_if<peer::Ping>(&message)) {
    link.on_ping(std::move(*ping));
    pinged_by_.insert(peer);
  } else if (const auto* gossip = std::get_if<peer::Gossip>(&message)) {
    learn_and_gossip(gossip->peers, peer, false);
  } else if (const auto* retire = std::get_if<peer::Retire>(&message)) {
    listener_.on_retire(peer, retire->force);
  } else if (auto* needed = std::get_if<peer::StillNeeded>(&message)) {
    listener_.on_still_needed(peer, std::move(needed->reason));
  } else if (const auto* unknown = std::get_if<Unrecognized>(&message)) {
    unknown_messages_.note("message", *unknown, context_.peers.name_of(peer));
  } else if (pass_to_link(link, message)) {
    due_.insert(link.connection());
  } else {
    refuse(link.connection(), {.code = ErrorCode::invalid,
                               .message = "it sent a message that is not for a server",
                               .reason = Reason::protocol_error});
  }
}

void PeerLinks::on_fragment(ServerId peer, const peer::Fragment& fragment) {
  PeerLink& link = links_.at(peer);
  Result<std::optional<Message>> whole = link.on_fragment(fragment);
  if (!whole) {
    return refuse(link.connection(), std::move(whole.error()));
  }
  if (*whole) {
    on_link_message(peer, std::move(**whole));
  } else {
    listener_.on_progress(fragment.kid);
  }
}

void PeerLinks::on_region_message(ServerId peer, peer::RegionMessage message) {
  if (const auto* unknown = std::get_if<Unrecognized>(&message.body)) {
    return unknown_messages_.note("region message", *unknown, context_.peers.name_of(peer));
  }
  if (auto* reply = std::get_if<peer::RpcReply>(&message.body)) {
    adapt_reply(peer, reply->body);
  }
  const auto* join = std::get_if<peer::Join>(&message.body);
  const auto* locate = std::get_if<peer::Locate>(&message.body);
  const bool is_awaited_search = (join != nullptr && !join->idle) || (locate != nullptr && !locate->idle);
  const Kid kid = message.kid;
  listener_.on_message(peer, std::move(message));
  if (PeerLink* link = is_awaited_search ? find(peer) : nullptr) {
    link->queue().expedite(kid);
  }
}

void PeerLinks::adapt_reply(ServerId peer, peer::RpcReply::Body& reply) const {
  if (std::holds_alternative<Unrecognized>(reply)) {
    // The request was served, and the reply may have said that it took effect.
    reply = outcome_unknown(Reason::unsupported, fmt::format("{} sent a reply that this server's release cannot read",
                                                             printable(context_.peers.name_of(peer))))
                .value();
  } else if (auto* error = std::get_if<Error>(&reply); error != nullptr && !has_feature(peer, Feature::reasons)) {
    quote_as_cause(*error, context_.peers.name_of(peer));
  }
}

bool PeerLinks::pass_to_link(PeerLink& link, Message& message) {
  if (const auto* pong = std::get_if<peer::Pong>(&message)) {
    link.on_pong(*pong);
  } else if (const auto* echo = std::get_if<peer::Echo>(&message)) {
    link.on_echo(*echo);
  } else if (const auto* padding = std::get_if<peer::Padding>(&message)) {
    link.on_padding(*padding);
  } else {
    return false;
  }
  return true;
}

void PeerLinks::refuse(ConnectionId connection, Error error) {
  context_.driver.log(LogLevel::debug, fmt::format("refused a server: {}", error.message));
  context_.outbox.send(connection, cluster_join_.refusal_with(std::move(error)));
  drop(connection, "it was refused");
}

void PeerLinks::drop(ConnectionId connection, std::string_view why) {
  context_.outbox.close(connection);
  forget(connection, why);
}

void PeerLinks::on_closed(ConnectionId connection, std::string_view why) {
  if (const ServerId peer = background_.peer_of(connection); peer != ServerId::none) {
    background_.on_closed(peer, why);
  } else {
    forget(connection, why);
  }
}

void PeerLinks::forget(ConnectionId connection, std::string_view why) {
  const Connection state = std::move(connections_.extract(connection).mapped());
  should_dial_ = true;
  if (!state.dialled.empty()) {
    Address& address = addresses_[state.dialled];
    address.dialling = false;
    address.backoff = std::clamp(address.backoff * 2, kFirstRedial, kLongestRedial);
    address.next_try = context_.now() + context_.jitter(address.backoff);
    if (!state.refused) {
      cluster_join_.on_no_answer(state.dialled, why);
    }
  }
  if (state.peer != ServerId::none) {
    require(links_.at(state.peer).connection() == connection, "a link ends only with its own connection");
    links_.erase(state.peer);
    context_.meters.peers[state.peer].lost_at = context_.now();
    background_.close(state.peer);
    context_.driver.log(state.needed ? LogLevel::info : LogLevel::debug,
                        fmt::format("lost the link to {}: {}", printable(context_.peers.name_of(state.peer)), why));
    searches_.on_link_changed(state.peer);
    listener_.on_down(state.peer);
  }
}

void PeerLinks::end_turn() {
  for (const ServerId peer : std::exchange(pinged_by_, {})) {
    if (PeerLink* link = find(peer); link != nullptr) {
      seal(peer, link->answer_pings());
      renewed_at_[peer] = context_.now();
    }
  }
  while (should_dial_ || !due_.empty()) {
    for (const ConnectionId connection : std::exchange(due_, {})) {
      if (owns(connection)) {
        service(connection);
      }
    }
    if (std::exchange(should_dial_, false)) {
      timer_.set(keep_connected());
    }
  }
  while (!unsealed_.empty()) {
    seal(*unsealed_.begin(), {});
  }
}

void PeerLinks::service(ConnectionId connection) {
  const Connection& state = connections_.at(connection);
  if (const std::optional<ServerHello> waiting_hello = state.waiting_hello) {
    const ServerId duplicate_id = find_duplicate(*waiting_hello);
    const PeerLink* duplicate = find(duplicate_id);
    if (context_.peers.is_retired(waiting_hello->server.id)) {
      return refuse(connection, was_retired(waiting_hello->server.name));
    }
    if (duplicate == nullptr) {
      return establish(connection, *waiting_hello);
    }
    if (duplicate->incarnation() != waiting_hello->incarnation && duplicate->alive_at() > state.opened) {
      const std::string& name = waiting_hello->server.name;
      return refuse(connection, duplicate_id == waiting_hello->server.id ? already_running(name) : name_taken(name));
    }
  }
  PeerLink* link = find(state.peer);
  const Time limit = link != nullptr ? link->silent_at() : state.opened + kHandshakeTime;
  if (context_.now() >= limit) {
    rare_path<"links: a silent connection was dropped">();
    return drop(connection, "it does not answer");
  }
  if (link != nullptr && link->queue().has_overflowed()) {
    return drop(connection, "too many messages are waiting for it");
  }
  const Time sooner = link != nullptr       ? link->send_due()
                      : state.waiting_hello ? context_.now() + kDuplicatePollInterval
                                            : limit;
  state.timer->set(std::min(limit, sooner));
  if (link != nullptr && link->take_cost_change()) {
    note_measurements(connection, *link);
  }
}

void PeerLinks::note_measurements(ConnectionId connection, PeerLink& link) {
  const Connection& state = connections_.at(connection);
  const ServerId peer = state.peer;
  plan_.note_cost(peer, link.meter().cost());
  should_dial_ = true;
  if (state.to_measure && !state.needed && !plan_.standing().contains(peer)) {
    drop(connection, "it has been measured");
  }
  listener_.on_shift(peer);
}

void PeerLinks::hurry_joining() {
  for (const std::string& each : context_.options.join) {
    Address& address = addresses_[each];
    address.backoff = {};
    address.next_try = std::min(address.next_try, context_.now() + kFirstRedial);
  }
}

Time PeerLinks::keep_connected() {
  if (cluster_join_.take_news()) {
    hurry_joining();
  }
  Time next = Time::max();
  const auto& peers = context_.peers.all();
  // After a start, dial every peer once, to tell it this server's current address.
  const bool starting = !std::exchange(announced_, true);
  const std::set<ServerId> standing = plan_.standing();
  for (const auto& [id, info] : peers) {
    if (starting || links_.empty() || standing.contains(id)) {
      next = std::min(next, dial(id));
    }
  }
  if (const std::optional<ServerId> peer = plan_.take_next_to_measure(); peer && !links_.contains(*peer)) {
    dial(peers.at(*peer).address, true);
  }
  next = std::min(next, plan_.next_measurement());
  if (starting || links_.empty()) {
    for (const std::string& address : context_.options.join) {
      if (!cluster_join_.has_joined() || !addresses_[address].is_own) {
        next = std::min(next, dial(address));
      }
    }
  }
  return next;
}

}  // namespace khazana::core
