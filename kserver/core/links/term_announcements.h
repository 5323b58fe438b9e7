#pragma once

#include <map>
#include <optional>

#include "kserver/core/cluster/context.h"
#include "kserver/core/links/peer_links.h"

namespace khazana::core {

/// Tells every other server, once in each of its starts, of the regions whose home has moved here. So a home that was
/// replaced while it was away steps down, and so does one that is started from a backup of before the move.
class TermAnnouncements {
 public:
  TermAnnouncements(Context& context, PeerLinks& links);

  /// Those who can be reached hear of it now, and the rest when they can be. That goes for a home that was handed on
  /// too, for the one before may have left some untold.
  void add(Kid kid, Term term);

  void on_link_up(ServerId server);
  void on_link_down(ServerId server);
  void on_receipt(ServerId server);

 private:
  struct Listener {
    Incarnation origin = Incarnation::none;
    std::optional<StoreKey> next;  ///< The first claim that has not been sent.
    std::uint64_t receipts_due = 0;
  };

  void send_some(ServerId server, Listener& listener);
  void dial_the_untold();

  Context& context_;
  PeerLinks& links_;
  std::map<ServerId, Listener> listeners_;
  Timer timer_;
};

}  // namespace khazana::core
