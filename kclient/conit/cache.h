#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "kclient/conit/nursery.h"
#include "kclient/conit/table.h"
#include "khazana/conit.h"

namespace khazana::conits {

/// What lies behind a ConitCache: its conits, their names, and the action that is under way.
///
/// An action is one call that a program makes from outside. Each conit is refreshed at most once in it, and none is
/// evicted before its end, so the plain references that it takes stay good.
class Cache {
 public:
  /// What the program's function may do in an action.
  enum class Access { read, write };

  Cache(const Client& client, const ConitOptions& options) : client_(client), options_(options) {}
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  ~Cache();

  /// With `attributes`, a missing bundle is made.
  [[nodiscard]] Result<std::shared_ptr<Table>> open(const Path& path, const std::optional<Attributes>& attributes);
  [[nodiscard]] const std::shared_ptr<Table>& table(Kid kid);
  [[nodiscard]] bool has(const Owner& conit) const;

  /// Runs `work` as an action on `subject`. Only one that reads may be part of another.
  [[nodiscard]] Status act(Table& subject, Access access, const std::function<Status()>& work);
  [[nodiscard]] bool in_action() const { return depth_ > 0; }
  /// Counts actions.
  [[nodiscard]] std::uint64_t action() const { return action_; }
  [[nodiscard]] Status check_may_write(const Table& table) const;
  /// Called before waiting for another conit, whose writer may be waiting for this one. The commit takes it again.
  void unlock();
  void note_use(Table& table);
  /// Outside an action, frees what is past the bound on memory, or unused.
  void trim();

  [[nodiscard]] const Client& client() const { return client_; }
  [[nodiscard]] const ConitOptions& options() const { return options_; }
  [[nodiscard]] ConitCounts& counts() { return counts_; }
  [[nodiscard]] Nursery& nursery() { return nursery_; }

 private:
  struct Known {
    std::shared_ptr<Table> table;
    std::optional<std::list<Table*>::iterator> use;  ///< Its place in `by_use_`.
  };
  struct Name {
    Kid kid;
    Clock::time_point asked_at;
  };

  [[nodiscard]] Result<Kid> look_up(const Path& path, const std::optional<Attributes>& attributes);
  void leave_action();
  void evict_to_fit();
  void drop_the_unused();

  const Client& client_;
  ConitOptions options_;
  ConitCounts counts_;
  Nursery nursery_;
  std::map<Kid, Known> tables_;
  std::list<Table*> by_use_;  ///< The most recent is last.
  std::map<std::string, Name> names_;
  std::size_t drop_unused_at_ = 0;

  std::uint64_t action_ = 0;
  unsigned depth_ = 0;
  Table* writing_ = nullptr;
};

}  // namespace khazana::conits
