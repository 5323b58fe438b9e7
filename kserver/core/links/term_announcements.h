#pragma once

/// Announces to every other server which regions' homes have moved here, once for each of that server's incarnations.
/// This makes a former home step down if it was replaced while it was away, or is restored from a backup taken before
/// the move.

#include <map>
#include <optional>

#include "kserver/core/cluster/context.h"
#include "kserver/core/links/peer_links.h"

namespace khazana::core {

class TermAnnouncements {
 public:
  TermAnnouncements(Context& context, PeerLinks& links);

  /// Announces `term` to linked servers now, and to the others when they can be reached. A planned transfer is
  /// announced too, because the previous home may not have reached every server with its own term.
  void add(Kid kid, Term term);

  void on_link_up(ServerId server);
  void on_link_down(ServerId server);
  void on_receipt(ServerId server);

 private:
  struct Recipient {
    Incarnation incarnation = Incarnation::none;
    std::optional<StoreKey> next;  ///< The first announcement that has not been sent.
    std::uint64_t receipts_due = 0;
  };

  /// Sends the next batch. The last of its receipts triggers the one after. Each announcement has its own,
  /// because different regions' messages may overtake each other.
  void send_some(ServerId server, Recipient& recipient);
  void dial_uninformed();

  Context& context_;
  PeerLinks& links_;
  std::map<ServerId, Recipient> recipients_;
  Timer timer_;
};

}  // namespace khazana::core
