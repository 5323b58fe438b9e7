#pragma once

/// The implementation of ConitCache: its conits, their names, and the action that is under way.
///
/// An *action* is one outermost call that a program makes. During an action each conit is refreshed at most once, and
/// none is evicted, so the plain C++ references that the program takes stay valid.

#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "kclient/conit/table.h"
#include "kclient/conit/unattached_objects.h"
#include "khazana/conit.h"

namespace khazana::conits {

class Cache {
 public:
  /// What the program's function may do in an action.
  enum class Access { read, write };

  Cache(const Client& client, const ConitOptions& options) : client_(client), options_(options) {}
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  ~Cache();

  /// If `attributes` are given, a missing bundle is created with them.
  [[nodiscard]] Result<std::shared_ptr<Table>> open(const Path& path, const std::optional<Attributes>& attributes);
  [[nodiscard]] const std::shared_ptr<Table>& table(Kid kid);
  [[nodiscard]] bool has(const Owner& conit) const;

  /// Runs `work` as an action on `subject`. Only a reading action may be nested in another.
  [[nodiscard]] Status act(Table& subject, Access access, const std::function<Status()>& work);
  [[nodiscard]] bool in_action() const { return depth_ > 0; }
  /// The number of the current or latest action.
  [[nodiscard]] std::uint64_t action() const { return action_; }
  [[nodiscard]] Status check_may_write(const Table& table) const;
  /// Releases the lock of the conit that is being written. Call it before waiting for another conit, whose writer may
  /// be waiting for this one. The commit takes the lock again.
  void unlock();
  void note_use(Table& table);
  /// Outside an action, evicts conits until the memory limit is met, and frees unused bookkeeping.
  void trim();

  [[nodiscard]] const Client& client() const { return client_; }
  [[nodiscard]] const ConitOptions& options() const { return options_; }
  [[nodiscard]] ConitCounts& counts() { return counts_; }
  [[nodiscard]] UnattachedObjects& unattached() { return unattached_; }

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
  void drop_unused();

  const Client& client_;
  ConitOptions options_;
  ConitCounts counts_;
  UnattachedObjects unattached_;
  std::map<Kid, Known> tables_;
  std::list<Table*> by_use_;  ///< The most recent is last.
  std::map<std::string, Name> names_;
  std::size_t drop_unused_at_ = 0;

  std::uint64_t action_ = 0;
  unsigned depth_ = 0;
  Table* writing_ = nullptr;
};

}  // namespace khazana::conits
