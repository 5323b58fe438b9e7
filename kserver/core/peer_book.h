#pragma once

#include <map>
#include <string>
#include <string_view>

#include "kserver/core/disk.h"
#include "schema/model.h"

namespace khazana::core {

/// The other servers of the cluster that this one has heard of, kept on disk.
class PeerBook {
 public:
  PeerBook(Disk& disk, const schema::record::Identity& self);

  /// Returns whether it was news. What a server says of itself is believed even if its folder was restored.
  bool learn(const schema::PeerInfo& peer, bool first_hand);

  [[nodiscard]] const std::map<schema::ServerId, schema::PeerInfo>& all() const { return peers_; }
  /// Of this server too. Its id in hexadecimal if it is not known.
  [[nodiscard]] std::string name_of(schema::ServerId id) const;

 private:
  Disk& disk_;
  const schema::record::Identity& self_;
  std::map<schema::ServerId, schema::PeerInfo> peers_;
};

}  // namespace khazana::core
