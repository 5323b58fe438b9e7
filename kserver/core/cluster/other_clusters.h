#pragma once

/// Reports servers of other clusters that this server keeps meeting. The usual cause is that the server which
/// bootstrapped the cluster lost its disk, and bootstrapped a second one at its old address. Both sides report it, in
/// the log and as a problem in their status.

#include <map>
#include <string>
#include <vector>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

class OtherClusters {
 public:
  explicit OtherClusters(Context& context) : context_(context) {}

  /// A server of another cluster answered at `address`, where one of this cluster should be.
  void on_answered(const std::string& address);
  /// A server of another cluster has dialled this one.
  void on_called(const PeerInfo& caller);
  /// A server of this cluster is at `address`.
  void forget(const std::string& address);

  /// One line for each problem, which says how to fix it.
  [[nodiscard]] std::vector<std::string> problems() const;

 private:
  struct Caller {
    std::string name;
    Time first;
    Time last;
  };

  [[nodiscard]] bool is_recent(Time met) const;
  /// Empty unless some server keeps calling.
  [[nodiscard]] std::string describe_callers() const;
  [[nodiscard]] std::string describe_answer(const std::string& address) const;

  Context& context_;
  std::map<std::string, Time> answered_;   ///< When each address last answered.
  std::map<std::string, Caller> callers_;  ///< By the address that each advertises.
};

}  // namespace khazana::core
