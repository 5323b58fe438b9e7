#pragma once

/// The other servers of the cluster that this one has heard of. The table is kept on disk, and spread by gossip.

#include <map>
#include <string>
#include <string_view>

#include "kserver/core/storage/disk.h"
#include "schema/model.h"

namespace khazana::core {

class Membership {
 public:
  Membership(Disk& disk, const schema::record::Identity& self);

  /// Merges `peer` into the table, and returns whether that changed it. A later start replaces an earlier one. What a
  /// server says about itself (`first_hand`) always wins, since its count of starts goes back when its folder is
  /// restored. Retirement is final.
  bool learn(const schema::PeerInfo& peer, bool first_hand);

  /// The servers that have not been retired.
  [[nodiscard]] const std::map<schema::ServerId, schema::PeerInfo>& all() const { return peers_; }
  [[nodiscard]] const std::map<schema::ServerId, schema::PeerInfo>& retired() const { return retired_; }
  [[nodiscard]] bool is_retired(schema::ServerId id) const { return retired_.contains(id); }
  /// Null if it is not known.
  [[nodiscard]] const schema::PeerInfo* find(schema::ServerId id) const;
  /// The name of any server, including this one. Its id in hexadecimal if it is not known.
  [[nodiscard]] std::string name_of(schema::ServerId id) const;

 private:
  Disk& disk_;
  const schema::record::Identity& self_;
  std::map<schema::ServerId, schema::PeerInfo> peers_;
  std::map<schema::ServerId, schema::PeerInfo> retired_;
};

}  // namespace khazana::core
