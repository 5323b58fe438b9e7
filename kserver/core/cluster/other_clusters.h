#pragma once

#include <map>
#include <string>
#include <vector>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

/// The servers of other clusters that this one keeps meeting. The usual cause is a founder that has lost its disk, and
/// has founded a second cluster at its old address. Both sides say so, in the log and as a problem.
class OtherClusters {
 public:
  explicit OtherClusters(Context& context) : context_(context) {}

  /// One answered at `address`, where a server of this cluster should be.
  void on_answered(const std::string& address);
  /// One has dialled this server.
  void on_called(const PeerInfo& caller);
  /// A server of this cluster is at `address`.
  void forget(const std::string& address);

  /// One line each, with the way out.
  [[nodiscard]] std::vector<std::string> problems() const;

 private:
  struct Caller {
    std::string name;
    Time first;
    Time last;
  };

  [[nodiscard]] bool is_recent(Time met) const;
  /// Empty if there are none that keep calling.
  [[nodiscard]] std::string describe_callers() const;
  [[nodiscard]] std::string describe_answer(const std::string& address) const;

  Context& context_;
  std::map<std::string, Time> answered_;   ///< When last, by address.
  std::map<std::string, Caller> callers_;  ///< By the address that each advertises.
};

}  // namespace khazana::core
