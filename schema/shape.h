#pragma once

/// Maps each C++ type to the kind of Cap'n Proto value that represents it.

#include <bit>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

#include "khazana/text.h"
#include "schema/layout.h"
#include "schema/members.h"
#include "schema/unrecognized.h"

namespace khazana::schema::codec {

static_assert(std::endian::native == std::endian::little, "numbers are copied as they lie in memory");

inline constexpr std::size_t kWordBytes = 8;

template <class T, template <class...> class Template>
inline constexpr bool kIs = false;
template <template <class...> class Template, class... Arguments>
inline constexpr bool kIs<Template<Arguments...>, Template> = true;

/// A value that is stored in a struct's data section, and not behind a pointer.
template <class T>
concept Scalar = std::is_integral_v<T> || std::is_enum_v<T> || std::is_same_v<T, Duration>;

/// An enum that is a choice among names. Wider ones are ids.
template <class T>
concept Enumeration = std::is_enum_v<T> && sizeof(T) == sizeof(std::uint16_t);

/// A value that is stored as a Cap'n Proto struct.
template <class T>
concept Composite = std::is_aggregate_v<T> || kIs<T, std::variant>;

template <Scalar T>
consteval Kind scalar_kind() {
  if constexpr (std::is_same_v<T, bool>) {
    return Kind::boolean;
  } else if constexpr (std::is_same_v<T, Duration>) {
    return Kind::int64;
  } else if constexpr (Enumeration<T>) {
    return Kind::enumeration;
  } else if constexpr (std::is_enum_v<T>) {
    static_assert(std::is_same_v<std::underlying_type_t<T>, std::uint64_t>, "an enum has 16 bits, or 64 for an id");
    return Kind::uint64;
  } else {
    const Kind narrowest = std::is_signed_v<T> ? Kind::int8 : Kind::uint8;
    return static_cast<Kind>(static_cast<int>(narrowest) + std::countr_zero(sizeof(T)));
  }
}

template <class T>
Layout shape_of();

template <class... Parts>
Layout shape_with(Kind kind) {
  Layout shape{.kind = kind};
  for (Layout (*part)() : std::initializer_list<Layout (*)()>{shape_of<Parts>...}) {
    shape.parts.push_back(part());
  }
  return shape;
}

template <class... Alternatives>
Layout shape_of_choice(std::type_identity<std::variant<Alternatives...>> /*variant*/) {
  static_assert((Composite<Alternatives> && ...), "a variant holds only structs");
  Layout shape = shape_with<Alternatives...>(Kind::choice);
  shape.parts.resize(kKnownKinds<std::variant<Alternatives...>>);
  return shape;
}

/// The part of T's layout that follows from its C++ type alone.
template <class T>
Layout shape_of() {
  if constexpr (Scalar<T>) {
    return shape_with<>(scalar_kind<T>());
  } else if constexpr (std::is_same_v<T, std::string>) {
    return shape_with<>(Kind::data);
  } else if constexpr (kIs<T, std::vector>) {
    using Element = typename T::value_type;
    static_assert(!std::is_same_v<Element, bool> && !kIs<Element, std::optional>, "wrap these elements in a struct");
    return shape_with<Element>(Kind::list);
  } else if constexpr (kIs<T, std::optional>) {
    static_assert(Composite<typename T::value_type>, "only a struct can be optional");
    return shape_of<typename T::value_type>();
  } else if constexpr (kIs<T, std::variant>) {
    return shape_of_choice(std::type_identity<T>{});
  } else {
    static_assert(Composite<T>, "this type has no counterpart in Cap'n Proto");
    const T sample{};
    return with_members(sample,
                        []<class... Members>(const Members&...) { return shape_with<Members...>(Kind::structure); });
  }
}

/// Calls `visit(member, its layout)` for each member of a struct, or for the alternative that a variant holds. It is
/// not called for Unrecognized, which has no content.
template <class T, class Visit>
void for_each_part(T& value, const Layout& layout, const Visit& visit) {
  if constexpr (kIs<std::remove_const_t<T>, std::variant>) {
    std::visit(
        [&]<class Held>([[maybe_unused]] Held& held) {
          if constexpr (!std::is_same_v<std::remove_const_t<Held>, Unrecognized>) {
            visit(held, layout.parts[value.index()]);
          }
        },
        value);
  } else {
    with_members(value, [&](auto&... members) {
      [[maybe_unused]] const Layout* part = layout.parts.data();
      (visit(members, *part++), ...);
    });
  }
}

}  // namespace khazana::schema::codec
