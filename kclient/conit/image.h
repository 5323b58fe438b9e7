#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "khazana/client.h"

namespace khazana::conits {

/// Records by their names in the bundle. One without bytes is removed.
using Revision = std::map<std::string, std::optional<std::string>>;

/// The records of a conit, as one snapshot of its bundle had them.
class Image {
 public:
  struct Stored {
    std::string bytes;
    Version version;
  };
  using Contents = std::unordered_map<std::string, Stored>;

  struct Refreshed {
    std::uint64_t fetched = 0;
    std::vector<std::string> changed;  ///< The names whose bytes differ. Empty after the first time.
  };

  /// Moves to the snapshot of `session`, which is on the whole bundle. After a failure it is as it was.
  [[nodiscard]] Result<Refreshed> catch_up(const Client& client, Session& session);
  /// Takes in an update of its own, that was made on this snapshot.
  void apply(Revision revision, Version written);

  [[nodiscard]] bool is_resident() const { return version_.has_value(); }
  [[nodiscard]] Version version() const { return version_.value_or(Version()); }
  [[nodiscard]] const Contents& contents() const { return contents_; }
  /// Null if there is none.
  [[nodiscard]] const std::string* find(const std::string& name) const;
  /// Rises whenever a record comes or goes, or its links change.
  [[nodiscard]] std::uint64_t shape() const { return shape_; }
  [[nodiscard]] std::uint64_t record_bytes() const { return record_bytes_; }
  [[nodiscard]] std::uint64_t memory_bytes() const;

 private:
  /// The records to look at again: the size of each, or none if it is not in the snapshot.
  using Suspects = std::map<std::string, std::optional<std::uint64_t>>;

  /// None if the log cannot tell.
  [[nodiscard]] Result<std::optional<Suspects>> consult_log(const Client& client, Session& session) const;
  [[nodiscard]] Result<Suspects> compare_with_listing(Session& session) const;
  /// Gives whether the bytes differ from those that it had.
  bool put(const std::string& name, std::optional<Stored> stored);

  std::optional<Version> version_;  ///< Of the bundle.
  Contents contents_;
  std::set<std::string> unsettled_;  ///< Last changed by a tentative update, which the home may yet refuse.
  /// Its last listing showed tentative updates. If the home refuses one, no log names what that had removed.
  bool listing_unsettled_ = false;
  std::uint64_t record_bytes_ = 0;
  std::uint64_t shape_ = 0;
};

}  // namespace khazana::conits
