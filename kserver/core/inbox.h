#pragma once

#include <cstdint>
#include <list>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/layer.h"
#include "kserver/core/task.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// Commits that have come from the parent, and are not yet visible. It drafts them as one layer, fetches the new
/// bodies of what the copy holds while the policy lets it, and then makes them visible in one step.
class Inbox {
 public:
  explicit Inbox(Copy& copy) : copy_(copy) {}

  [[nodiscard]] bool empty() const { return waiting_.empty(); }
  /// The parent's history does not include this copy's, which is about to be replaced.
  [[nodiscard]] bool is_forked() const { return forked_after_.has_value(); }
  [[nodiscard]] bool changes_head() const;

  void on_attached(const peer::Accept& accept);
  /// Forgets what is not yet visible: the next parent sends it again.
  void on_detached();
  void on_advance(peer::Advance advance);
  /// Someone waits for `commit` to be visible.
  void urge(std::uint64_t commit);
  /// Tells the parent which versions it may let go.
  void settle();

 private:
  struct Received {
    peer::Advance advance;
    Time fresh;  ///< Once it is visible.
  };

  struct Wanted {
    std::string object;
    Range range;
  };

  [[nodiscard]] bool follows_on(const peer::Advance& advance) const;
  [[nodiscard]] Task<> drain();
  [[nodiscard]] Task<> apply_waiting();
  void draft_commits(Layer& draft, const peer::Advance& advance);
  [[nodiscard]] Task<> draft_summary(Layer& draft, const peer::Advance& advance);
  void draft_catalog(Layer& draft, const std::string& from, const peer::Catalog& catalog, bool all_new);
  [[nodiscard]] bool waits_for_bodies();
  [[nodiscard]] std::list<Wanted> wanted_bodies(const Layer& draft) const;
  [[nodiscard]] Task<> fetch_bodies(Layer& draft, std::uint64_t commit);
  [[nodiscard]] Task<> fetch_some(Layer& draft, std::uint64_t commit, std::list<Wanted>& wanted);
  void install(const Layer& draft, std::size_t advances);

  Copy& copy_;
  std::list<Received> waiting_;
  std::optional<std::uint64_t> forked_after_;
  std::uint64_t urged_ = 0;
  peer::Applied told_;
  std::optional<Task<>> draining_;
};

}  // namespace khazana::core
