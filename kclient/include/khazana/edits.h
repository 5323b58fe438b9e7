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
  /// Lineages keep two writers' bytes from being mixed, when one writes a file in several updates and another replaces
  /// it meanwhile. Only an update's first edit may set these two fields, and then all its edits must be of that object.
  ///
  /// `lineage` identifies the content that the writer is changing. It comes from Stat, or from the writer's own
  /// `new_lineage`. Suppose that the object has a different lineage when the update commits. Under `lww`, a `replace`
  /// then keeps the object's content as a conflict. Other edits are applied to the conflict that holds the writer's
  /// lineage. If there is no such conflict, a write or truncation is refused as `conflict`.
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
  /// Put it after the object's writes, since each of those sets the modification time. As an update's only edit, and
  /// with the type `folder`, it can set the metadata of a directory or a whole bundle. Such an update waits for the
  /// home, and the time that it sets reads as 0 after any later change.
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
