#pragma once

/// Manages client connections: checks each hello, enforces the limits on clients, and serves each request in a task of
/// its own.

#include <map>
#include <memory>

#include "kserver/core/links/unknown_message_log.h"
#include "kserver/core/requests/client.h"

namespace khazana::core {

class Clients {
 public:
  Clients(Regions& regions, Names& names, PeerLinks& links, Retirement& retirement)
      : regions_(regions),
        names_(names),
        links_(links),
        retirement_(retirement),
        unknown_messages_(regions.context().driver) {}

  void on_hello(ConnectionId connection, const ClientHello& hello, Permissions permissions);
  [[nodiscard]] bool owns(ConnectionId connection) const { return clients_.contains(connection); }
  [[nodiscard]] std::uint64_t count() const { return clients_.size(); }
  /// The bytes by which its running requests exceed what one client may tie up. That is less while the server is
  /// crowded.
  [[nodiscard]] std::uint64_t excess_bytes(ConnectionId connection) const;
  void on_message(ConnectionId connection, Message message);
  /// Aborts the client's sessions. A Close that has begun runs to its end.
  void on_closed(ConnectionId connection);

 private:
  [[nodiscard]] Task<> run(std::shared_ptr<Client> client, Request request);
  void refuse(ConnectionId connection, ErrorCode code, Reason reason, std::string message);

  Regions& regions_;
  Names& names_;
  PeerLinks& links_;
  Retirement& retirement_;
  UnknownMessageLog unknown_messages_;
  std::map<ConnectionId, std::shared_ptr<Client>> clients_;
  std::uint64_t running_ = 0;        ///< The requests of all clients, other than those of followers and watchers.
  std::uint64_t running_bytes_ = 0;  ///< What those hold, or will reply with.
};

}  // namespace khazana::core
