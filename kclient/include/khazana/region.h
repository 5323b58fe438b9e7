#pragma once

/// What the library says about regions and their objects. All of these are plain values.

#include <chrono>
#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <string>
#include <vector>

#include "khazana/ids.h"
#include "khazana/result.h"
#include "khazana/traits.h"

namespace khazana {

/// As a length: up to the object's end, wherever that is.
inline constexpr std::uint64_t kToEnd = std::numeric_limits<std::uint64_t>::max();

using WallTime = std::chrono::time_point<std::chrono::system_clock, std::chrono::nanoseconds>;

/// Keys and values as a user types them: {{"policy", "lww"}, {"lease", "5s"}}. docs/reference/attributes.md lists them.
using Attributes = std::map<std::string, std::string>;

/// What a path names. The first three are regions; the others lie inside a bundle.
enum class Kind { file, bundle, directory, object, folder, symlink };

/// The enumerator's name.
[[nodiscard]] std::string to_string(Kind kind);
/// Whether it has names to list, and not bytes to read.
[[nodiscard]] inline bool holds_names(Kind kind) {
  return kind == Kind::bundle || kind == Kind::directory || kind == Kind::folder;
}

/// A symlink's bytes are its target, which Khazana never follows. A folder needs an object of its own only to be
/// empty or to have metadata: any name with a slash implies one.
enum class ObjectType { data, folder, symlink };

/// Kept for programs that store file trees. It grants and denies nothing.
struct Metadata {
  ObjectType type = ObjectType::data;
  std::uint32_t mode = 0644;
  WallTime modified{};  ///< If an edit leaves it at 0, it becomes the time of the write.

  friend bool operator==(const Metadata&, const Metadata&) = default;
};

struct Stat {
  Kid kid;  ///< The region itself, or the bundle that contains the object.
  Kind kind = Kind::file;
  std::string object;  ///< Its full name within a bundle. Otherwise empty.
  std::string policy;
  std::string home;        ///< The name of the home.
  std::uint64_t size = 0;  ///< For a whole bundle, the total size of its objects.
  Version version;         ///< The object's own, as a Condition takes it.
  Version region_version;
  Metadata metadata;
  bool tentative = false;     ///< It shows updates that the home has not yet committed.
  bool stale = false;         ///< It may be older than the policy allows, under `partition=read-only`.
  std::uint64_t lineage = 0;  ///< As an Edit takes it. 0 if no writer has given it one.
  /// What the region's policy guarantees, such as trait::kLinearizable. Test for one with `has_trait`.
  std::vector<std::string> traits;
};

struct Data {
  Stat stat;
  std::string bytes;  ///< Fewer than were asked for only at the object's end.
};

/// Takes the pieces of a long read, in order. A failure ends the read, and becomes its result.
using Sink = std::function<Status(const Data& piece)>;

/// One name in a listing.
struct Entry {
  std::string name;  ///< Relative to what was listed.
  Kind kind = Kind::file;
  Kid kid;  ///< Only in a directory, which knows nothing else of its regions: `stat` has the rest.
  std::uint64_t size = 0;
  Version version;
  Metadata metadata;
};

struct Listing {
  Stat stat;  ///< Of what the session opened.
  std::vector<Entry> entries;
};

enum class Depth {
  children,  ///< The names in a directory or folder.
  all,       ///< In a bundle, every object below, without the folders that their names only imply.
};

/// How to make a region.
struct Creation {
  Kind kind = Kind::file;  ///< `file`, `bundle` or `directory`.
  Attributes attributes;
  Attributes fallback;  ///< For keys that neither `attributes` nor the directory's `default.KEY` gives.
};

enum class Removal {
  if_empty,      ///< A bundle or folder that holds objects is refused.
  with_objects,  ///< It goes with all its objects, at once. A directory must still be empty.
};

}  // namespace khazana
