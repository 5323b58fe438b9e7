#pragma once

/// The encoding half of the codec: measures a plain struct, and writes it as one Cap'n Proto segment.

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <string>

#include "schema/require.h"
#include "schema/shape.h"

namespace khazana::schema::codec {

[[nodiscard]] constexpr std::size_t padded(std::size_t bytes) { return (bytes + kWordBytes - 1) & ~(kWordBytes - 1); }

[[nodiscard]] inline std::size_t struct_bytes(const Layout& layout) {
  return (std::size_t{layout.data_words} + layout.pointers) * kWordBytes;
}

/// What `value` adds to a segment, beyond its slot in the struct or list that holds it.
template <class T>
[[nodiscard]] std::size_t bytes_behind(const T& value, const Layout& layout) {
  if constexpr (Scalar<T>) {
    return 0;
  } else if constexpr (std::is_same_v<T, std::string>) {
    return padded(value.size());
  } else if constexpr (kIs<T, std::optional>) {
    return value ? bytes_behind(*value, layout) : 0;
  } else if constexpr (Composite<T>) {
    std::size_t bytes = struct_bytes(layout);
    for_each_part(value, layout, [&](const auto& part, const Layout& its) { bytes += bytes_behind(part, its); });
    return bytes;
  } else if constexpr (Scalar<typename T::value_type>) {
    return padded(value.size() * sizeof(typename T::value_type));
  } else {
    // A list of structs starts with one tag. Any other has a pointer for each element.
    const std::size_t words = Composite<typename T::value_type> && !value.empty() ? 1 : value.size();
    std::size_t bytes = words * kWordBytes;
    for (const auto& element : value) {
      bytes += bytes_behind(element, layout.parts.front());
    }
    return bytes;
  }
}

/// Adds one Cap'n Proto segment to a string, front to back. The library's own builder needs zeroed memory, so it
/// would touch every byte of a payload twice.
class SegmentWriter {
 public:
  explicit SegmentWriter(std::string& out) : out_(out) {}

  template <Composite T>
  void write_root(const T& value, const Layout& layout) {
    write_pointer(add_zeros(kWordBytes), value, layout);
  }

 private:
  /// An index into `out_`.
  using Position = std::size_t;

  /// The fields of a pointer, as Cap'n Proto's encoding defines them.
  enum class Points : std::uint32_t { to_struct = 0, to_list = 1 };
  enum class Elements : std::uint32_t { bytes = 2, pointers = 6, structs = 7 };

  /// Empty strings and lists, and absent structs, stay null.
  template <class T>
  void write_pointer(Position pointer, const T& value, const Layout& layout) {
    if constexpr (Composite<T>) {
      // Offset 0 to a struct of no size would read as null, so such a pointer points at itself.
      point(pointer, struct_bytes(layout) == 0 ? pointer : out_.size(), Points::to_struct, struct_size(layout));
      write_struct(add_zeros(struct_bytes(layout)), value, layout);
    } else if constexpr (kIs<T, std::optional>) {
      if (value) {
        write_pointer(pointer, *value, layout);
      }
    } else if (!value.empty()) {
      write_list(pointer, value, layout);
    }
  }

  template <Composite T>
  void write_struct(Position start, const T& value, const Layout& layout) {
    if constexpr (kIs<T, std::variant>) {
      store(start + layout.discriminant_slot * sizeof(std::uint16_t), tag_of(value));
    }
    const Position pointers = start + layout.data_words * kWordBytes;
    for_each_part(value, layout, [&, this]<class Part>(const Part& part, const Layout& its) {
      if constexpr (Scalar<Part>) {
        this->write_scalar(start, its.slot, part, its);
      } else {
        this->write_pointer(pointers + its.slot * kWordBytes, part, its);
      }
    });
  }

  template <Scalar T>
  void write_scalar(Position start, std::size_t slot, T value, const Layout& layout) {
    if constexpr (Enumeration<T>) {
      require(static_cast<std::uint16_t>(value) < layout.enumerants, "an enum's value is in its .capnp file");
    }
    if constexpr (std::is_same_v<T, bool>) {
      char& bits = out_[start + slot / 8];
      bits = static_cast<char>(bits | (static_cast<int>(value) << (slot % 8)));
    } else {
      store(start + slot * sizeof(T), value);
    }
  }

  void write_list(Position pointer, const std::string& bytes, const Layout& /*layout*/) {
    point_to_list(pointer, Elements::bytes, bytes.size());
    out_.append(bytes);
    add_zeros(padded(bytes.size()) - bytes.size());
  }

  template <Scalar T>
  void write_list(Position pointer, const std::vector<T>& list, const Layout& layout) {
    // The codes for 1, 2, 4 and 8 bytes follow each other.
    constexpr auto kWidth = static_cast<Elements>(static_cast<int>(Elements::bytes) + std::countr_zero(sizeof(T)));
    point_to_list(pointer, kWidth, list.size());
    const Position start = add_zeros(padded(list.size() * sizeof(T)));
    for (std::size_t i = 0; i < list.size(); ++i) {
      write_scalar(start, i, list[i], layout.parts.front());
    }
  }

  template <Composite T>
  void write_list(Position pointer, const std::vector<T>& list, const Layout& layout) {
    const Layout& element = layout.parts.front();
    const std::size_t stride = struct_bytes(element);
    point_to_list(pointer, Elements::structs, list.size() * stride / kWordBytes);
    const Position tag = add_zeros(kWordBytes + list.size() * stride);
    store_pointer(tag, list.size(), Points::to_struct, struct_size(element));
    for (std::size_t i = 0; i < list.size(); ++i) {
      write_struct(tag + kWordBytes + i * stride, list[i], element);
    }
  }

  template <class T>
  void write_list(Position pointer, const std::vector<T>& list, const Layout& layout) {
    point_to_list(pointer, Elements::pointers, list.size());
    const Position start = add_zeros(list.size() * kWordBytes);
    for (std::size_t i = 0; i < list.size(); ++i) {
      write_pointer(start + i * kWordBytes, list[i], layout.parts.front());
    }
  }

  template <class Variant>
  static std::uint16_t tag_of(const Variant& value) {
    if constexpr (kIsExtensible<Variant>) {
      // Its content is gone, so it must not be written under a tag that a reader knows.
      if (const auto* unrecognized = std::get_if<Unrecognized>(&value)) {
        return unrecognized->kind < kKnownKinds<Variant> ? std::numeric_limits<std::uint16_t>::max()
                                                         : unrecognized->kind;
      }
    }
    return static_cast<std::uint16_t>(value.index());
  }

  static std::uint32_t struct_size(const Layout& layout) {
    return layout.data_words | (std::uint32_t{layout.pointers} << 16U);
  }

  /// Points at whatever is added next.
  void point_to_list(Position pointer, Elements elements, std::size_t count) {
    const auto size = static_cast<std::uint32_t>(elements) | static_cast<std::uint32_t>(count << 3U);
    point(pointer, out_.size(), Points::to_list, size);
  }

  void point(Position pointer, Position target, Points points, std::uint32_t size) {
    store_pointer(pointer, (target - pointer) / kWordBytes - 1, points, size);
  }

  void store_pointer(Position pointer, std::size_t offset, Points points, std::uint32_t size) {
    store(pointer, static_cast<std::uint32_t>(offset << 2U) | static_cast<std::uint32_t>(points));
    store(pointer + sizeof(std::uint32_t), size);
  }

  template <class T>
  void store(Position position, T value) {
    std::memcpy(&out_[position], &value, sizeof(value));
  }

  Position add_zeros(std::size_t bytes) {
    const Position start = out_.size();
    out_.append(bytes, '\0');
    return start;
  }

  std::string& out_;
};

}  // namespace khazana::schema::codec
