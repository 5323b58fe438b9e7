#pragma once

/// The serialized records of a conit, as of one snapshot of its bundle. An image moves to a later snapshot by fetching
/// only the records that have changed.

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "khazana/client.h"

namespace khazana::conits {

/// Changed records, by their names in the bundle. A record without bytes is removed.
using Revision = std::map<std::string, std::optional<std::string>>;

class Image {
 public:
  struct Stored {
    std::string bytes;
    Version version;
  };
  using Contents = std::unordered_map<std::string, Stored>;

  struct Refreshed {
    std::uint64_t fetched = 0;
    std::vector<std::string> changed;  ///< The names whose bytes differ. Empty when the image is first loaded.
  };

  /// Moves to the snapshot of `session`, which is on the whole bundle. A failure changes nothing.
  [[nodiscard]] Result<Refreshed> catch_up(const Client& client, Session& session);
  /// Applies an update that this client made on the present snapshot.
  void apply(Revision revision, Version written);

  [[nodiscard]] bool is_resident() const { return version_.has_value(); }
  [[nodiscard]] Version version() const { return version_.value_or(Version()); }
  [[nodiscard]] const Contents& contents() const { return contents_; }
  /// Null if there is none.
  [[nodiscard]] const std::string* find(const std::string& name) const;
  /// Rises whenever a record is added or removed, or its links change. Until then no new garbage can appear.
  [[nodiscard]] std::uint64_t link_generation() const { return link_generation_; }
  [[nodiscard]] std::uint64_t record_bytes() const { return record_bytes_; }
  [[nodiscard]] std::uint64_t memory_bytes() const;

 private:
  /// The records that may have changed, each with its size, or with nothing if it is not in the new snapshot.
  using Candidates = std::map<std::string, std::optional<std::uint64_t>>;

  /// Nothing if the server's log cannot say what has changed.
  [[nodiscard]] Result<std::optional<Candidates>> consult_log(const Client& client, Session& session) const;
  [[nodiscard]] Result<Candidates> compare_with_listing(Session& session) const;
  /// Returns whether the bytes differ from the previous ones.
  bool put(const std::string& name, std::optional<Stored> stored);

  std::optional<Version> version_;  ///< Of the bundle.
  Contents contents_;
  std::set<std::string> tentative_;  ///< Last changed by a tentative update, which the home may yet refuse.
  /// The last listing showed tentative updates. If the home refuses one, the log will not name the records that it had
  /// removed, so the next refresh needs a listing too.
  bool listing_was_tentative_ = false;
  std::uint64_t record_bytes_ = 0;
  std::uint64_t link_generation_ = 0;
};

}  // namespace khazana::conits
