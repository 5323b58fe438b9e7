#include "kserver/core/cluster/membership.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace khazana::core {

using schema::PeerInfo;
using schema::ServerId;

Membership::Membership(Disk& disk, const schema::record::Identity& self) : disk_(disk), self_(self) {
  disk_.scan<PeerInfo>(StoreKey(Table::peer), [&](std::string_view /*key*/, const PeerInfo& peer) {
    (peer.retired ? retired_ : peers_)[peer.id] = peer;
    return true;
  });
}

bool Membership::learn(const PeerInfo& peer, bool first_hand) {
  if (peer.id == self_.id || peer.id == ServerId::none || is_retired(peer.id)) {
    return false;
  }
  PeerInfo& known = peers_[peer.id];
  const bool moved = known.name != peer.name || known.address != peer.address;
  const bool differs = moved || known.version != peer.version;
  if (peer.starts == known.starts && differs && !moved && known.version.empty() && !peer.retired) {
    // Earlier releases drop the version when they pass gossip on, so it may arrive after the rest.
    known.version = peer.version;
  } else if (peer.starts > known.starts || (first_hand && differs) || peer.retired) {
    const std::uint64_t starts = std::max(peer.starts, known.starts + 1);
    known = peer;
    known.starts = starts;
  } else {
    return false;
  }
  disk_.put(StoreKey(Table::peer).add(static_cast<std::uint64_t>(peer.id)), known);
  if (peer.retired) {
    retired_.insert(peers_.extract(peer.id));
  }
  return true;
}

const PeerInfo* Membership::find(ServerId id) const {
  const auto& table = is_retired(id) ? retired_ : peers_;
  const auto found = table.find(id);
  return found == table.end() ? nullptr : &found->second;
}

std::string Membership::name_of(ServerId id) const {
  if (id == self_.id) {
    return self_.name;
  }
  const PeerInfo* peer = find(id);
  return peer == nullptr ? fmt::format("{:016x}", static_cast<std::uint64_t>(id)) : peer->name;
}

}  // namespace khazana::core
