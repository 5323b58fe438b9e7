#include "kserver/core/server.h"

#include <deque>
#include <map>
#include <tuple>
#include <utility>
#include <variant>

#include "kserver/core/admin/statistics.h"
#include "kserver/core/cluster/cluster_join.h"
#include "kserver/core/cluster/context.h"
#include "kserver/core/cluster/holdings.h"
#include "kserver/core/links/peer_links.h"
#include "kserver/core/names/entry_sweeper.h"
#include "kserver/core/names/names.h"
#include "kserver/core/region/regions.h"
#include "kserver/core/requests/clients.h"

namespace khazana::core {

namespace {

constexpr std::size_t kMostBatchesForLongWork = 6;
/// Roughly the work of decoding a small message and finding who it is for.
constexpr std::uint64_t kWorkPerMessage = 2;

}  // namespace

struct Server::Parts {
  /// An accepted connection that has not yet sent its hello.
  struct PendingHandshake {
    Scheduler::TimerId timer;
    Permissions permissions;
  };

  Parts(Options options, const policies::Registry& policies, Store& store, Driver& driver)
      : context(std::move(options), policies, store, driver),
        cluster_join(context),
        links(context, cluster_join,
              {.on_up = [this](ServerId peer) { regions.on_link_up(peer); },
               .on_down = [this](ServerId peer) { regions.on_link_down(peer); },
               .on_shift = [this](ServerId peer) { regions.on_shift(peer); },
               .on_message = [this](ServerId peer, auto message) { regions.on_message(peer, std::move(message)); },
               .on_progress = [this](Kid kid) { regions.on_progress(kid); },
               .on_retire = [this](ServerId peer,
                                   bool force) { context.scheduler.spawn(retirement.consider_request(peer, force)); },
               .on_still_needed = [this](ServerId peer,
                                         std::string why) { retirement.on_still_needed(peer, std::move(why)); },
               .is_going_down = [this](ServerId peer) { return regions.is_ending_link(peer); }}),
        regions(context, links),
        sweeper(regions),
        names(regions),
        retirement(regions, links),
        clients(regions, names, links, retirement) {}
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts() { context.scheduler.abandon(); }

  /// Returns the connection's permissions, or nothing if it was not waiting for a hello.
  std::optional<Permissions> end_handshake(ConnectionId connection) {
    const auto handshake = handshakes.extract(connection);
    if (!handshake) {
      return std::nullopt;
    }
    context.scheduler.cancel(handshake.mapped().timer);
    return std::move(handshake.mapped().permissions);
  }

  void refuse(ConnectionId connection, ErrorCode code, Reason reason, std::string message) {
    context.driver.send(connection, Refusal{{.code = code, .message = std::move(message), .reason = reason}},
                        Lane::control);
    context.driver.close(connection);
  }

  void on_hello(ConnectionId connection, const Permissions& permissions, const Message& hello) {
    const auto* server = std::get_if<ServerHello>(&hello);
    if (const auto* client = std::get_if<ClientHello>(&hello)) {
      clients.on_hello(connection, *client, permissions);
    } else if (server == nullptr) {
      refuse(connection, ErrorCode::invalid, Reason::protocol_error,
             "the first message must be a ClientHello or a ServerHello");
    } else if (permissions.trusted) {
      links.on_hello(connection, *server);
    } else {
      refuse(connection, ErrorCode::denied, Reason::key_forbids, "a server needs the cluster key, not a client key");
    }
  }

  /// Long work keeps pace with the disk, so that its writes do not pile up in memory, and so that a reply which waits
  /// for them waits for only a few slices. Only its own turns count, or a steady stream of small writes would starve
  /// it.
  [[nodiscard]] bool may_do_long_work() {
    while (!long_work_batches.empty() && long_work_batches.front() <= context.outbox.durable()) {
      long_work_batches.pop_front();
    }
    return (context.scheduler.has_postponed_work() || context.bodies.has_garbage() || regions.has_postponed_work()) &&
           long_work_batches.size() < kMostBatchesForLongWork;
  }

  /// Does what would take too long for a turn, before the server serves anyone.
  void start() {
    bootstrap_if_due();
    regions.load_long_queues();
    try {
      std::ignore = context.disk.count(Table::conflict);
    } catch (const Damage& damage) {
      context.driver.log(LogLevel::debug, damage.what());  // The server's status reports it.
    }
    context.turn.end();
  }

  void bootstrap_if_due() {
    if (cluster_join.must_bootstrap()) {
      names.bootstrap_cluster();
    }
  }

  /// Runs tasks and lets copies act on their events, until all that is left has been postponed.
  void settle() {
    context.scheduler.run();
    while (!context.unsettled.empty()) {
      regions.settle();
      context.scheduler.run();
    }
  }

  Context context;
  ClusterJoin cluster_join;
  PeerLinks links;
  Regions regions;
  EntrySweeper sweeper;
  Names names;
  Retirement retirement;
  Clients clients;
  std::map<ConnectionId, PendingHandshake> handshakes;
  std::deque<BatchNumber> long_work_batches;  ///< The last batch of each such turn, until it is durable.
};

Server::Server(Options options, const policies::Registry& policies, Store& store, Driver& driver)
    : parts_(std::make_unique<Parts>(std::move(options), policies, store, driver)) {
  parts_->start();
}

Server::~Server() = default;

void Server::on_accepted(ConnectionId connection, Permissions permissions) {
  Context& context = parts_->context;
  const auto timer = context.scheduler.at(context.now() + PeerLinks::kHandshakeTime, [this, connection] {
    parts_->handshakes.erase(connection);
    parts_->context.driver.close(connection);
  });
  parts_->handshakes[connection] = {timer, std::move(permissions)};
}

void Server::on_message(ConnectionId connection, Message message) {
  Parts& parts = *parts_;
  parts.context.turn.charge(kWorkPerMessage);
  if (parts.clients.owns(connection)) {
    parts.clients.on_message(connection, std::move(message));
  } else if (parts.links.owns(connection)) {
    parts.links.on_message(connection, std::move(message));
  } else if (const std::optional<Permissions> permissions = parts.end_handshake(connection)) {
    parts.on_hello(connection, *permissions, message);
  }
  // Run the tasks that this message woke before handling the next one, so that messages take effect in order.
  parts.context.scheduler.run();
}

void Server::on_receiving(ConnectionId connection) { parts_->links.on_receiving(connection); }

void Server::on_closed(ConnectionId connection, std::string_view why) {
  parts_->context.turn.charge(kWorkPerMessage);
  parts_->end_handshake(connection);
  parts_->clients.on_closed(connection);
  if (parts_->links.owns(connection)) {
    parts_->links.on_closed(connection, why);
  }
}

void Server::on_durable(BatchNumber batch) { parts_->context.outbox.on_durable(batch); }

Time Server::run() {
  Parts& parts = *parts_;
  Context& context = parts.context;
  context.turn.begin_slice();
  context.scheduler.expire_timers();
  const bool does_long_work = parts.may_do_long_work();
  if (does_long_work) {
    context.scheduler.run();
    context.turn.begin_slice();
    context.scheduler.run_postponed();
    context.turn.begin_slice();
    parts.regions.settle_postponed();
  }
  context.turn.begin_slice();
  parts.settle();
  context.turn.begin_slice();
  parts.regions.trim();
  do {
    parts.bootstrap_if_due();
    parts.settle();
    parts.links.end_turn();
  } while (!context.unsettled.empty() || context.scheduler.has_work() || parts.cluster_join.must_bootstrap());
  context.end_turn();
  if (does_long_work) {
    parts.long_work_batches.push_back(context.outbox.sealed());
  }
  return parts.may_do_long_work() ? context.now() : context.scheduler.next_timer();
}

void Server::stop() {
  parts_->regions.stop();
  parts_->links.stop_pacing();
}

std::uint64_t Server::turn_work() const { return parts_->context.turn.work(); }

std::uint64_t Server::last_turn_work() const { return parts_->context.turn.last_work(); }

bool Server::quiet() const {
  return parts_->context.outbox.quiet() && !parts_->context.disk.has_unsealed() && !parts_->regions.is_stopping();
}

std::optional<Status> Server::readiness() const {
  if (const std::optional<Error>& refusal = parts_->cluster_join.refusal()) {
    return fail(*refusal);
  }
  return parts_->cluster_join.has_joined() ? std::optional(Status()) : std::nullopt;
}

const std::string& Server::name() const { return parts_->context.identity.name; }

std::string Server::describe_holdings() const { return core::describe_holdings(parts_->context); }

std::uint64_t Server::held_bytes(ConnectionId connection) const {
  return parts_->context.outbox.held_bytes(connection) + parts_->clients.excess_bytes(connection);
}

Statistics Server::statistics() const {
  return gather_statistics(parts_->regions, parts_->links, parts_->clients.count());
}

}  // namespace khazana::core
