#pragma once

/// Works out where each member of a plain struct goes in a Cap'n Proto message, and checks the struct against its
/// schema.

#include <cstdint>
#include <vector>

#include "khazana/result.h"

namespace capnp {
class StructSchema;
}  // namespace capnp

namespace khazana::schema::codec {

enum class Kind : std::uint8_t {
  boolean,
  int8,
  int16,
  int32,
  int64,
  uint8,
  uint16,
  uint32,
  uint64,
  enumeration,
  data,
  list,
  structure,
  choice,  ///< A struct that holds only a union.
};

/// Where a value lies in a Cap'n Proto message. `kind` and `parts` come from its C++ type, the rest from its schema.
struct Layout {
  Kind kind = Kind::structure;
  std::vector<Layout> parts;  ///< A struct's members, a choice's alternatives, or a list's one element.

  std::uint32_t slot = 0;  ///< Its place in the struct that holds it, in multiples of its own size.
  std::uint32_t enumerants = 0;
  std::uint32_t discriminant_slot = 0;
  std::uint16_t data_words = 0;
  std::uint16_t pointers = 0;
};

/// `shape`, completed from `schema`. Fails, naming the struct and the field, where the two disagree.
[[nodiscard]] Result<Layout> lay_out(Layout shape, const capnp::StructSchema& schema);

}  // namespace khazana::schema::codec
