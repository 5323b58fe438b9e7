#pragma once

/// Decides which of a group of new servers bootstraps the cluster, that is, creates the root directory. If two did,
/// there would be two clusters. A server is new while it is in no cluster.
///
/// A new server dials its join list, and joins the first cluster that answers. Another new server answers with a report
/// of who answered at each address of its own list, and with the reports that it has collected. Each server thus learns
/// the graph of the servers that its list leads to. It bootstraps when three things hold: every server in that graph
/// has found only new servers, every one of them leads back to it, and it is the first of them by name. The others then
/// join through their lists.
///
/// Safety: a server in such a group can join a cluster only through another member of the group, and all members see
/// the same graph, so only one bootstraps. Nothing is stored, and no clock is trusted. A report describes one
/// incarnation of a server, whose list is fixed, and names the incarnations that it has met. So after a server restarts
/// or loses its disk, nobody bootstraps until each server that lists it has met its new incarnation while still being
/// new itself.

#include <map>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

class Bootstrap {
 public:
  explicit Bootstrap(Context& context);

  /// A new server answered at `address`. `reports` is not empty, and starts with that server's own.
  void on_answer(const std::string& address, const std::vector<JoinReport>& reports);
  /// Nothing answered at `address`, or only a server whose release does not take part in this protocol.
  void on_no_answer(const std::string& address, std::string_view why);
  /// Another server has dialled this one. It is new too, or in a cluster that this server has not reached.
  void on_called(const ServerHello& hello);

  /// The reports to send to a caller, starting with this server's own.
  [[nodiscard]] std::vector<JoinReport> reports() const;
  /// Whether this server should bootstrap the cluster now.
  [[nodiscard]] bool is_due() const { return due_; }
  /// Whether anything has changed since the last call. If so, the join list is worth dialling again soon.
  bool take_news();
  /// What this server is waiting for, as a clause for a message.
  [[nodiscard]] std::string describe_wait() const;

 private:
  /// The result of the last attempt to dial one address of the join list.
  struct Probe {
    Incarnation newcomer = Incarnation::none;
    std::string why_not = "it has not answered yet";
    bool logged = false;
  };

  void update();
  [[nodiscard]] bool is_first_of_group() const;
  /// Logs a warning after a long wait for a server that is not on this server's own list.
  void log_long_wait();

  Context& context_;
  std::map<std::string, Probe> probes_;
  std::map<Incarnation, JoinReport> reports_;  ///< The reports of this server and of those that its list leads to.
  std::set<std::pair<Incarnation, Kid>> callers_;
  std::string wait_;
  Time wait_began_;
  bool wait_logged_ = false;
  bool due_ = false;
  bool news_ = false;
};

}  // namespace khazana::core
