#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>

namespace khazana::schema {

/// The bytes of a segment, from its 64-bit words.
inline std::string words(std::initializer_list<std::uint64_t> values) {
  return {reinterpret_cast<const char*>(values.begin()), values.size() * sizeof(std::uint64_t)};
}

}  // namespace khazana::schema
