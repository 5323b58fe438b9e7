#pragma once

/// Read-only access to one state of a region's objects. Committed content, layers and snapshots all present this
/// interface.

#include <algorithm>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/storage/bodies.h"
#include "schema/model.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

/// Bytes of an object that were written together.
struct Run {
  Range range;
  std::optional<Slice> data;  ///< Empty if this copy does not hold the bytes.
  Stamp stamp;
  std::vector<std::uint32_t> record_ends;  ///< Where appended records end, relative to the run's start.
  /// If the bytes can be fetched: the committed object that has them at the same offsets.
  std::optional<std::string> source;

  [[nodiscard]] Run part(Range within) const;
};

/// Runs that do not overlap, in memory.
class RunMap {
 public:
  void assign(Run run);
  void erase(Range range);
  /// The runs that overlap `range`, trimmed to it, in order.
  [[nodiscard]] std::vector<Run> within(Range range) const;
  /// The parts of `range` that have no run.
  [[nodiscard]] std::vector<Range> gaps(Range range) const;
  /// The first run that ends after `offset`, or null.
  [[nodiscard]] const Run* after(std::uint64_t offset) const;
  /// The ranges that the runs cover, with adjacent ones joined.
  [[nodiscard]] std::vector<Range> ranges() const;

 private:
  std::map<std::uint64_t, Run> runs_;  ///< Keyed by the end of each run.
};

/// Whether an object is for the server's own use. No path leads to such an object, and no user sees it.
[[nodiscard]] inline bool is_internal(std::string_view name) { return name.starts_with('/'); }

struct NamedObject {
  std::string name;
  ObjectInfo info;
};

/// Sorts after every name.
[[nodiscard]] const std::string& end_of_names();
/// The names of all that lies in `folder`.
[[nodiscard]] NameRange names_in(const std::string& folder);

/// All the objects from some name up to `end`, in order. It may have none, and still not be the last.
struct Listing {
  /// Leaves out the names from `name` on.
  void cut_at(const std::string& name);
  /// Applies a layer's changes, which must be in order and before `end`, and keeps at most `limit` objects.
  void overlay(std::vector<Change> changes, std::size_t limit);

  std::vector<NamedObject> objects;
  std::string end;
};

/// A snapshot of a partial catalog gives this for a name that it has not fetched. An edit keeps it so, unless it
/// replaces or removes the object, so no layer on top can show an object that depends on what is unknown.
[[nodiscard]] inline ObjectInfo unknown_object() { return {.version = {.number = kEnd}}; }
[[nodiscard]] inline bool is_unknown(const std::optional<ObjectInfo>& info) {
  return info && info->version.number == kEnd;
}

/// A copy may hold only some of its objects' bytes. A copy of a bundle may also have only some of their names.
class View {
 public:
  View() = default;
  View(const View&) = delete;
  View& operator=(const View&) = delete;
  virtual ~View() = default;

  [[nodiscard]] virtual std::optional<ObjectInfo> find(const std::string& name) const = 0;
  /// The runs that cover `range`, in order and without gaps. Bytes outside the object count as not held.
  [[nodiscard]] virtual std::vector<Run> runs(const std::string& name, Range range) const = 0;
  /// At most `limit` objects from the name `from` on, at a cost in proportion to `limit`. The listing ends after
  /// `from`, unless that lies in a part of the catalog that has not been fetched.
  [[nodiscard]] virtual Listing scan(const std::string& from, std::size_t limit) const = 0;

  /// The first run that `runs` would return, without the cost of finding the others.
  [[nodiscard]] virtual Run first_run(const std::string& name, Range range) const = 0;

  /// Calls `visit(object)` in order for each object whose name is not less than `from`, until it returns false. Like
  /// the functions below, it takes as long as it needs, so it is for views that are known to be small and complete.
  template <class Visit>
  void for_each_from(std::string from, Visit visit) const {
    for (std::size_t limit = 1;; limit = std::min<std::size_t>(limit * 8, 512)) {
      Listing listing = scan(from, limit);
      for (NamedObject& object : listing.objects) {
        if (!visit(std::move(object))) {
          return;
        }
      }
      if (listing.end <= from || listing.end == end_of_names()) {
        return;
      }
      from = std::move(listing.end);
    }
  }
  /// The same, for the objects in `folder`.
  template <class Visit>
  void for_each_in(const std::string& folder, Visit visit) const {
    const std::string prefix = folder.empty() ? folder : folder + '/';
    for_each_from(prefix,
                  [&](NamedObject object) { return object.name.starts_with(prefix) && visit(std::move(object)); });
  }

  /// Whether any object lies in `folder`.
  [[nodiscard]] bool is_folder(const std::string& folder) const;
  /// The number of objects in `scope`, or nothing if they are not all among the first `limit` that a scan finds.
  [[nodiscard]] std::optional<std::uint64_t> count(const Scope& scope, std::size_t limit) const;
};

/// Completes `own`, the runs that a layer has within `range`, with those of the view below it.
[[nodiscard]] std::vector<Run> with_runs_below(std::vector<Run> own, const View& below, const std::string& name,
                                               Range range);

/// The view of a region that does not exist.
[[nodiscard]] const View& no_objects();

}  // namespace khazana::core
