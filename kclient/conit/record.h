#pragma once

/// The names and the encoding of the records that store a conit in its bundle. docs/internals/storage.md has the
/// format.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/ids.h"

namespace khazana::conits {

using Id = std::uint64_t;

inline constexpr std::string_view kObjectFolder = "objects/";
inline constexpr std::string_view kRootFolder = "roots/";
/// Every commit replaces it, so its version is the conit's. It is empty, so that it never becomes a conflict.
inline constexpr std::string_view kHead = "head";

[[nodiscard]] std::string object_name(Id id);
/// None if `name` is not one that object_name gives.
[[nodiscard]] std::optional<Id> id_in(std::string_view name);
[[nodiscard]] Result<std::string> root_name(std::string_view root);

struct Link {
  Id id = 0;
  Kid conit;  ///< Empty for a link within the same conit.
};

/// An object, or a root, which has one link and nothing else. Links are stored apart from the value, so that the
/// garbage collector can follow them without knowing the type.
struct Record {
  std::string_view type;
  std::vector<Link> links;
  std::string_view value;
};

[[nodiscard]] std::string encode(const Record& record);
/// The result's views point into `bytes`.
[[nodiscard]] Result<Record> decode(std::string_view bytes);
/// Whether `one` can be read, and `other` starts with the same format, type and links. Values are not looked at.
[[nodiscard]] bool differ_only_in_value(std::string_view one, std::string_view other);
/// The version of the type that wrote the value.
[[nodiscard]] std::uint32_t version_in(std::string_view value);

}  // namespace khazana::conits
