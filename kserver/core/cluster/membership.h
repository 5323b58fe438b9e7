#pragma once

#include <map>
#include <string>
#include <string_view>

#include "kserver/core/storage/disk.h"
#include "schema/model.h"

namespace khazana::core {

/// The other servers of the cluster that this one has heard of, kept on disk.
class Membership {
 public:
  Membership(Disk& disk, const schema::record::Identity& self);

  /// Returns whether it was news. What a server says of itself is believed even if its folder was restored.
  /// Retirement is final.
  bool learn(const schema::PeerInfo& peer, bool first_hand);

  /// Not those that are retired.
  [[nodiscard]] const std::map<schema::ServerId, schema::PeerInfo>& all() const { return peers_; }
  [[nodiscard]] const std::map<schema::ServerId, schema::PeerInfo>& retired() const { return retired_; }
  [[nodiscard]] bool is_retired(schema::ServerId id) const { return retired_.contains(id); }
  /// Null if it is not known.
  [[nodiscard]] const schema::PeerInfo* find(schema::ServerId id) const;
  /// Of this server too. Its id in hexadecimal if it is not known.
  [[nodiscard]] std::string name_of(schema::ServerId id) const;

 private:
  Disk& disk_;
  const schema::record::Identity& self_;
  std::map<schema::ServerId, schema::PeerInfo> peers_;
  std::map<schema::ServerId, schema::PeerInfo> retired_;
};

}  // namespace khazana::core
