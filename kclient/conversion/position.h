#pragma once

/// The text form of a Cursor, which programs store and give back later.

#include <string_view>

#include "khazana/subscription.h"
#include "schema/model.h"

namespace khazana::kclient {

/// The contents of a Cursor. Its text is "c1", then these numbers in hexadecimal, each after a dot: the KID's two
/// halves, the version's epoch, epoch id and number, the offset, and an origin and sequence number for each update
/// seen. A cursor that has epochs starts with "c2" instead, and has more numbers after the offset: `rewritten`, the
/// count of its epochs, and the three fields of each.
struct Position {
  Kid kid;  ///< So that a cursor is never tried on a new region that has the old one's name.
  schema::Cursor cursor;

  [[nodiscard]] Cursor encode() const;
  [[nodiscard]] static Result<Position> decode(std::string_view text);
};

}  // namespace khazana::kclient
