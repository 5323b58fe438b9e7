#include <fmt/core.h>

#include <utility>

#include "kserver/core/admin/statistics.h"
#include "kserver/core/requests/client.h"
#include "schema/features.h"
#include "schema/write_errors.h"

namespace khazana::core {

Served serve(Call& call, request::Inspect& /*inspect*/) {
  Statistics statistics = gather_statistics(call.regions, call.links, call.clients);
  reply::ServerStatus status{.name = std::move(statistics.name),
                             .address = call.context().options.address,
                             .regions = statistics.regions,
                             .cache_bytes = statistics.cache_bytes,
                             .tentative_updates = statistics.tentative_updates,
                             .clients = statistics.clients,
                             .cache_limit_bytes = statistics.cache_limit_bytes,
                             .problems = std::move(statistics.problems),
                             .conflicts = statistics.conflicts,
                             .data_bytes = statistics.disk.data_bytes,
                             .room_bytes = statistics.disk.room_bytes,
                             .uptime = statistics.uptime,
                             .version = std::string(software_version())};
  for (const PeerStatistics& peer : statistics.peers) {
    status.peers.push_back(
        {peer.name, peer.address, peer.connected, peer.round_trip, peer.bytes_per_second, peer.version});
  }
  co_return std::move(status);
}

Served serve(Call& call, request::Backup& backup) {
  reply::BackupPiece piece = co_await call.context().backups.next_piece(call.client.connection, backup.session);
  if (!piece.damage.empty() && !backup.reports_damage) {
    co_return fail(ErrorCode::failed, Reason::damaged, "the server's data is damaged: " + piece.damage);
  }
  co_return std::move(piece);
}

Served serve(Call& call, request::Retire& retire) {
  const Status retired = co_await call.retirement.retire(retire.server, retire.force, call.deadline).attempt();
  co_return retired ? Result<Reply::Body>(reply::Done{}) : fail(account_for_retry(call, retired.error()));
}

Served serve(Call& call, Unrecognized& /*request*/) {
  const Error error{.code = ErrorCode::invalid,
                    .message = fmt::format("this server, of version {}, does not support that request; upgrade it",
                                           software_version()),
                    .reason = Reason::unsupported};
  // The first try may have reached a server that did support it.
  co_return fail(call.request.retry ? as_unknown(error, "a connection broke, and now: ") : error);
}

}  // namespace khazana::core
