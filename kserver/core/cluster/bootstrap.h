#pragma once

#include <map>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

/// Decides whether a new server, one that is in no cluster yet, is to found one.
///
/// A new server dials its join list, and joins the first cluster that answers. Another new server answers with its
/// report, which says who answered at each address of its own list, and with the reports that it has collected. So each
/// learns the graph of the servers that its list leads to. It founds when every one of them has found only new servers,
/// every one of them leads back to it, and it is the first of them by name. The rest then join by their lists.
///
/// A server in such a group can join a cluster only through another of the group, and all see the same graph, so only
/// one founds. Nothing is stored and no time is trusted. A report is about one start of a server, whose list is fixed,
/// and names the starts that it has met. So once a server has restarted or lost its disk, nobody founds until each
/// that lists it has met its new start, while still new itself.
class Bootstrap {
 public:
  explicit Bootstrap(Context& context);

  /// A new server answered at `address`. The first of `reports`, which is not empty, is its own.
  void on_answer(const std::string& address, const std::vector<JoinReport>& reports);
  /// Nothing answered at `address`, or nothing that takes part in this.
  void on_no_answer(const std::string& address, std::string_view why);
  /// A server that is in no cluster, or in one that this has not reached, has dialled this one.
  void on_called(const ServerHello& hello);

  /// This server's own first.
  [[nodiscard]] std::vector<JoinReport> reports() const;
  [[nodiscard]] bool is_due() const { return due_; }
  /// Whether anything has changed since the last call, so that the list is worth dialling again soon.
  bool take_news();
  /// What it waits for, as a clause.
  [[nodiscard]] std::string describe_wait() const;

 private:
  /// What the last call to one address of the list found.
  struct RouteState {
    Incarnation newcomer = Incarnation::none;
    std::string why_not = "it has not answered yet";
    bool logged = false;
  };

  void update();
  [[nodiscard]] bool is_first_of_group() const;
  /// Says when it has long waited for something beyond its own list.
  void log_long_wait();

  Context& context_;
  std::map<std::string, RouteState> contacts_;
  std::map<Incarnation, JoinReport> reports_;  ///< Of this server, and those that it leads to.
  std::set<std::pair<Incarnation, Kid>> callers_;
  std::string wait_;
  Time wait_began_;
  bool wait_logged_ = false;
  bool due_ = false;
  bool news_ = false;
};

}  // namespace khazana::core
