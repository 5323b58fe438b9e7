#pragma once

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
  std::optional<Slice> data;  ///< Nothing if this copy does not hold them.
  Stamp stamp;
  std::vector<std::uint32_t> record_ends;  ///< From the start of the run.
  /// The committed object that has these bytes at the same offsets, if they can be fetched.
  std::optional<std::string> source;

  [[nodiscard]] Run part(Range within) const;
};

/// Runs that do not overlap, in memory.
class RunMap {
 public:
  void assign(Run run);
  void erase(Range range);
  /// Cut to fit, in order.
  [[nodiscard]] std::vector<Run> within(Range range) const;
  /// The parts of `range` that have no run.
  [[nodiscard]] std::vector<Range> gaps(Range range) const;
  /// The first that ends after `offset`, or null.
  [[nodiscard]] const Run* after(std::uint64_t offset) const;
  /// The parts that have one, with neighbours joined.
  [[nodiscard]] std::vector<Range> ranges() const;

 private:
  std::map<std::uint64_t, Run> runs_;  ///< By their ends.
};

/// Whether it is the server's own object, which no path leads to and no user is shown.
[[nodiscard]] inline bool is_internal(std::string_view name) { return name.starts_with('/'); }

struct NamedObject {
  std::string name;
  ObjectInfo info;
};

/// One state of a region's objects. Every copy knows all their names and sizes, and holds some of their bytes.
class View {
 public:
  View() = default;
  View(const View&) = delete;
  View& operator=(const View&) = delete;
  virtual ~View() = default;

  [[nodiscard]] virtual std::optional<ObjectInfo> find(const std::string& name) const = 0;
  /// `range`, which lies within the object, in order and without gaps.
  [[nodiscard]] virtual std::vector<Run> runs(const std::string& name, Range range) const = 0;
  /// The first `limit` objects whose names are not less than `from`.
  [[nodiscard]] virtual std::vector<NamedObject> list(const std::string& from, std::size_t limit) const = 0;

  /// The first of `runs`, at the cost of that one alone.
  [[nodiscard]] virtual Run first_run(const std::string& name, Range range) const = 0;

  /// Calls `visit(object)` for each whose name is not less than `from`, in order, while it returns true.
  template <class Visit>
  void for_each_from(std::string from, Visit visit) const {
    for (std::size_t limit = 1;; limit = std::min<std::size_t>(limit * 8, 512)) {
      std::vector<NamedObject> objects = list(from, limit);
      for (NamedObject& object : objects) {
        from = object.name + '\0';
        if (!visit(std::move(object))) {
          return;
        }
      }
      if (objects.size() < limit) {
        return;
      }
    }
  }

  /// The same, for those that lie in `folder`.
  template <class Visit>
  void for_each_in(const std::string& folder, Visit visit) const {
    const std::string prefix = folder.empty() ? folder : folder + '/';
    for_each_from(prefix,
                  [&](NamedObject object) { return object.name.starts_with(prefix) && visit(std::move(object)); });
  }

  /// Whether any object lies in `folder`.
  [[nodiscard]] bool is_folder(const std::string& folder) const;
  [[nodiscard]] bool has_any(const std::string& name) const { return find(name) || is_folder(name); }
  /// How many objects `scope` holds.
  [[nodiscard]] std::uint64_t count(const Scope& scope) const;
};

/// The view of a region that does not exist.
[[nodiscard]] const View& no_objects();

}  // namespace khazana::core
