#pragma once

/// How the decoder represents parts of a message that were added by a later release. This lets a cluster be upgraded
/// one server at a time: the receiver can answer or skip such a message, and the connection stays open.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <type_traits>
#include <variant>

namespace khazana::schema {

/// Stands in for a union member that this release cannot interpret: either its kind is unknown, or it holds an unknown
/// enum value. A variant opts in by listing this as its last alternative, which has no field in the .capnp file.
/// Encoding it produces an unknown kind, which is how tests imitate a later release.
struct Unrecognized {
  std::uint16_t kind = 0;  ///< The union's tag on the wire.
};

/// Whether T is a variant that ends in Unrecognized.
template <class T>
inline constexpr bool kIsExtensible = false;
template <class... Alternatives>
inline constexpr bool kIsExtensible<std::variant<Alternatives...>> =
    std::is_same_v<std::variant_alternative_t<sizeof...(Alternatives) - 1, std::variant<Alternatives...>>,
                   Unrecognized>;

/// How many of a variant's alternatives have a field in the .capnp file.
template <class Variant>
inline constexpr std::size_t kKnownKinds = std::variant_size_v<Variant> - (kIsExtensible<Variant> ? 1 : 0);

/// What an unknown value of this enum is read as. Specialize it only for an enum in which one value is a safe reading
/// of every value that could be added. Otherwise the enclosing union member becomes Unrecognized.
template <class Enum>
inline constexpr std::optional<Enum> kEnumFallback = std::nullopt;

}  // namespace khazana::schema
