#pragma once

/// Decides which bytes a copy must keep, and tells the server's cache of the others, which it may evict.
///
/// Bytes must be kept if a user has pinned them, or if this server is the home, is becoming it, or may still have bytes
/// that the home lacks.

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/storage/cache.h"

namespace khazana::core {

class Retention {
 public:
  explicit Retention(CopyState& copy) : copy_(copy) {}

  [[nodiscard]] bool is_pinned(const std::string& object) const { return keeps_all() || is_pinned_by_name(object); }
  /// Whether the object has a pin of its own, or is in a folder that has one.
  [[nodiscard]] bool is_pinned_by_name(const std::string& object) const;
  /// Whether the copy must fetch everything, and keep it.
  [[nodiscard]] bool holds_all() const;
  /// Whether it must keep all that it has.
  [[nodiscard]] bool keeps_all() const;
  /// Whether it wants the new bytes of every object.
  [[nodiscard]] bool wants_all() const;
  /// The parts of `range` whose new bytes it wants: those that it holds now, and what follows an end that it holds.
  [[nodiscard]] std::vector<Range> followed_parts(const std::string& object, Range range) const;

  /// Tells the cache of bytes that have been stored or read, unless they are pinned.
  void note_held(const std::string& object, Range range, Cache::Use use);
  /// The same for all that `draft` has brought. The cache forgets the objects that it removed.
  void on_installed(const Layer& draft);
  /// Tells the cache, in slices, of all that is held of an object or folder, after it has been unpinned or the copy was
  /// loaded.
  void list_in_cache(const std::string& name);

 private:
  /// Whether the cache's limit applies to this copy.
  [[nodiscard]] bool is_bounded() const;
  [[nodiscard]] Task<> list_all();
  [[nodiscard]] Task<> list(NamedObject object);

  CopyState& copy_;
  std::set<std::string> unlisted_;  ///< The objects and folders that the cache has yet to hear of.
  std::optional<Task<>> listing_;
};

}  // namespace khazana::core
