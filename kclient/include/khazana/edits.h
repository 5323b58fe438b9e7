#pragma once

/// How a program describes an update: a list of edits that apply together, and the conditions for applying them.

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "khazana/ids.h"
#include "khazana/region.h"

namespace khazana {

/// One step of an update. Edits makes them, and says what each does.
struct Edit {
  enum class Action { write, replace, append, truncate, set_metadata, remove, rename };

  Action action = Action::write;
  std::string object;
  std::uint64_t offset = 0;  ///< For `truncate`, the new size.
  std::string bytes;
  std::string to;
  Metadata metadata;
  /// These two keep a file whole that is written in several updates, while others may replace it. Only an update's
  /// first edit may have them, and then all its edits must be of that object.
  ///
  /// The lineage that the writer has: from Stat, or the one it began. If the object has another by the time that the
  /// update commits, a `replace` keeps that one as a conflict under `lww`. Other edits go to the conflict that their
  /// own lineage has become. If there is none, a write or truncation is refused as `conflict`.
  std::uint64_t lineage = 0;
  std::uint64_t new_lineage = 0;  ///< For `replace`: a random number, which names the new content.
};

/// Changes to one region, which apply in order and as one update. It owns their bytes.
///
/// `object` is relative to the path that the call or session was given, and "" is that path itself: the content of
/// a file. All but `remove` and `rename` create a missing object.
class Edits {
 public:
  /// A gap before `offset` reads as zeros.
  Edits& write(std::string object, std::uint64_t offset, std::string bytes);
  Edits& replace(std::string object, std::string bytes);
  /// One record, of 1 to limits::kRecordBytes bytes, at the object's end.
  Edits& append(std::string object, std::string record);
  /// Cuts the object short, or extends it with zeros.
  Edits& truncate(std::string object, std::uint64_t size);
  /// Put it after the object's writes, each of which sets the modification time. Alone, and with the type `folder`,
  /// it can describe a directory or a whole bundle. That waits for the home, and the time reads as 0 after any change.
  Edits& set_metadata(std::string object, Metadata metadata);
  /// Does nothing if there is no such object.
  Edits& remove(std::string object);
  /// Replaces `to`. Does nothing if there is no such object.
  Edits& rename(std::string object, std::string to);
  Edits& add(Edit edit);

  [[nodiscard]] bool empty() const { return steps_.empty(); }
  [[nodiscard]] std::uint64_t data_bytes() const;
  [[nodiscard]] const std::vector<Edit>& steps() const { return steps_; }
  [[nodiscard]] std::vector<Edit> take() { return std::exchange(steps_, {}); }

 private:
  std::vector<Edit> steps_;
};

/// An update applies only if `object` is at `version`; else it fails as `conflict`. The home decides, under any
/// policy. Version{} asks that the object does not exist.
struct Condition {
  std::string object;
  Version version;
};

struct WriteOptions {
  std::optional<Creation> create;  ///< A missing region is made like this, and appears together with the update.
  std::vector<Condition> conditions;
  /// Copies prefetch bodies with a higher priority first, ahead of their order by reads, writes and size.
  std::uint8_t priority = 0;
};

struct Written {
  Kid kid;
  Version version;  ///< Its number is 0 while the update is tentative.
};

}  // namespace khazana
