#pragma once

/// What this build can do that some release cannot. Each end of a connection lists its features in its hello, and a
/// sender checks for a feature before it relies on it. docs/reference/wire.md explains how to add one.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace khazana::schema {

/// Only the names in features.cpp go on the wire, so these numbers may change.
enum class Feature : std::uint8_t {
  /// It skips a message of an unknown kind, and answers an unknown request with an error. Without this feature, either
  /// closes the connection.
  unknown_messages,
  reasons,           ///< Its errors have `reason` and `cause`.
  record_counts,     ///< It answers `FetchPages::count` with a count, and not with bytes.
  traits,            ///< It fills in `reply::Stat::traits`.
  pacing,            ///< It reassembles `peer::Fragment`s, and heeds `peer::Renewal::lag`.
  partial_catalogs,  ///< It can take commits and catalogs from a copy that lacks some names.
  folder_edits,      ///< It knows `Edit::below`.
};

/// The features of the other end of a connection. The default is none, as in releases whose hellos list no features.
class Features {
 public:
  Features() = default;
  /// Ignores the names that this build does not know.
  explicit Features(const std::vector<std::string>& names);

  [[nodiscard]] bool has(Feature feature) const { return ((bits_ >> static_cast<unsigned>(feature)) & 1U) != 0; }

 private:
  std::uint64_t bits_ = 0;
};

/// The names of all this build's features, for its hellos.
[[nodiscard]] std::vector<std::string> own_features();

/// This build's version, such as "0.1.0". It is for people to read: code decides by features.
[[nodiscard]] std::string_view software_version();

}  // namespace khazana::schema
