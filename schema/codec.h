#pragma once

/// Converts between plain structs and Cap'n Proto, with no code for any one message. The Nth member of a struct is
/// the field @N of its schema, so a new field is one line in the header and one in the .capnp file.
///
///   bool, integers   Bool, Int8 ... UInt64      std::string             Data
///   Duration         Int64, in microseconds     std::vector<T>          List(T)
///   64-bit enum      UInt64                     std::optional<struct>   a struct, or null
///   16-bit enum      an enum                    std::variant<structs>   a struct that holds only a union
///
/// A schema gives no defaults: a field that the sender did not know reads as zero or empty. The bytes are one
/// segment without a segment table, which `capnp decode --flat` reads. unrecognized.h says what happens to unknown
/// union members and enum values. Any thread may call these functions.
///
/// This header is slow to compile. Include it only in source files.

#include <capnp/any.h>
#include <capnp/schema.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "khazana/result.h"
#include "schema/require.h"
#include "schema/segment_writer.h"
#include "schema/shape.h"

namespace khazana::schema::codec {

/// A decoded Duration is clamped between zero and this, so that a few can be added to any Time.
inline constexpr Duration kLongestDuration = std::chrono::years{100};

/// Cap'n Proto's pointers cannot describe a longer run of bytes.
inline constexpr std::size_t kSegmentBytes = std::size_t{1} << 29U;

/// Reads a message's segments into plain values. The library checks each pointer; this checks values, and bounds the
/// memory that they take. It throws kj::Exception, so only `read_segments` makes one.
class SegmentReader {
 public:
  using Read = std::function<void(SegmentReader& reader, capnp::AnyPointer::Reader root)>;

  /// Calls `read` on the root of `segments`, which need not be aligned. Turns what it throws into an Error.
  [[nodiscard]] static Status read_segments(std::span<const std::string_view> segments, const Read& read);

  template <class T>
  void read_pointer(const capnp::AnyPointer::Reader& pointer, T& value, const Layout& layout) {
    if constexpr (Composite<T>) {
      read_struct(sections_of(pointer), value, layout);
    } else if constexpr (kIs<T, std::optional>) {
      if (pointer.isNull()) {
        value.reset();
      } else {
        read_pointer(pointer, value.emplace(), layout);
      }
    } else {
      read_list(pointer, value, layout);
    }
  }

 private:
  using Data = kj::ArrayPtr<const kj::byte>;

  /// Either may be shorter or longer than the schema says, if the sender's was older or newer.
  struct Sections {
    Data data;
    capnp::List<capnp::AnyPointer>::Reader pointers;
  };

  explicit SegmentReader(std::size_t segment_bytes);

  template <Composite T>
  void read_struct(const Sections& from, T& value, const Layout& layout) {
    if constexpr (kIs<T, std::variant>) {
      read_union(from, value, layout);
    } else {
      read_parts(from, value, layout);
    }
  }

  template <class Variant>
  void read_union(const Sections& from, Variant& value, const Layout& layout) {
    const auto tag = load<std::uint16_t>(from.data, layout.discriminant_slot);
    const bool is_known = choose(value, tag, std::make_index_sequence<kKnownKinds<Variant>>{});
    if constexpr (kIsExtensible<Variant>) {
      const bool outside = std::exchange(met_unknown_value_, false);
      if (is_known) {
        read_parts(from, value, layout);
      }
      if (std::exchange(met_unknown_value_, outside) || !is_known) {
        value = Unrecognized{tag};
      }
    } else if (is_known) {
      read_parts(from, value, layout);
    } else {
      reject("it is of an unknown kind");
    }
  }

  template <Composite T>
  void read_parts(const Sections& from, T& value, const Layout& layout) {
    for_each_part(value, layout, [&, this]<class Part>(Part& part, const Layout& its) {
      if constexpr (Scalar<Part>) {
        part = this->template read_scalar<Part>(from.data, its.slot, its);
      } else {
        this->read_pointer(pointer_at(from, its.slot), part, its);
      }
    });
  }

  template <class Variant, std::size_t... Indexes>
  static bool choose(Variant& value, std::size_t index, std::index_sequence<Indexes...> /*all*/) {
    return ((index == Indexes && (value.template emplace<Indexes>(), true)) || ...);
  }

  template <Scalar T>
  T read_scalar(Data data, std::size_t slot, const Layout& layout) {
    if constexpr (std::is_same_v<T, bool>) {
      return ((load<std::uint8_t>(data, slot / 8) >> (slot % 8)) & 1U) != 0;
    } else if constexpr (std::is_same_v<T, Duration>) {
      return std::clamp(Duration{load<std::int64_t>(data, slot)}, Duration::zero(), kLongestDuration);
    } else if constexpr (Enumeration<T>) {
      if (load<std::uint16_t>(data, slot) < layout.enumerants) {
        return load<T>(data, slot);
      }
      met_unknown_value_ = met_unknown_value_ || !kEnumFallback<T>;
      return kEnumFallback<T>.value_or(T{});
    } else {
      return load<T>(data, slot);
    }
  }

  void read_list(const capnp::AnyPointer::Reader& pointer, std::string& bytes, const Layout& layout);

  template <class T>
  void read_list(const capnp::AnyPointer::Reader& pointer, std::vector<T>& list, const Layout& layout) {
    const Layout& element = layout.parts.front();
    if constexpr (Scalar<T>) {
      const Data data = scalars_of(pointer, sizeof(T));
      fill(list, data.size() / sizeof(T), [&](unsigned i) { list[i] = read_scalar<T>(data, i, element); });
    } else if constexpr (Composite<T>) {
      const auto from = list_of(pointer, capnp::ElementSize::INLINE_COMPOSITE).as<capnp::List<capnp::AnyStruct>>();
      fill(list, from.size(), [&](unsigned i) { read_struct(sections_of(from[i]), list[i], element); });
    } else {
      const auto from = list_of(pointer, capnp::ElementSize::POINTER).as<capnp::List<capnp::AnyPointer>>();
      fill(list, from.size(), [&](unsigned i) { read_pointer(from[i], list[i], element); });
    }
  }

  template <class T, class ReadElement>
  void fill(std::vector<T>& list, std::size_t count, const ReadElement& read_element) {
    spend(count * sizeof(T));
    list.resize(count);
    for (unsigned i = 0; i < count; ++i) {
      read_element(i);
    }
  }

  template <class T>
  static T load(Data data, std::size_t slot) {
    T value{};
    if ((slot + 1) * sizeof(T) <= data.size()) {
      std::memcpy(&value, data.begin() + slot * sizeof(T), sizeof(T));
    }
    return value;
  }

  static Sections sections_of(const capnp::AnyPointer::Reader& pointer);
  static Sections sections_of(const capnp::AnyStruct::Reader& from);
  static capnp::AnyPointer::Reader pointer_at(const Sections& from, unsigned slot);
  static capnp::AnyList::Reader list_of(const capnp::AnyPointer::Reader& pointer, capnp::ElementSize elements);
  static Data scalars_of(const capnp::AnyPointer::Reader& pointer, std::size_t width_bytes);
  void spend(std::size_t bytes);
  [[noreturn]] static void reject(const char* why);

  std::size_t allowance_bytes_;
  /// An enum had an unknown value. The innermost extensible union around it becomes Unrecognized and clears this. If
  /// there is no such union, the whole message is rejected.
  bool met_unknown_value_ = false;
};

/// Fails, naming the struct and the field, if `Plain` or anything in it differs from its schema.
template <class CapnpStruct, Composite Plain>
[[nodiscard]] Result<Layout> compare() {
  return lay_out(shape_of<Plain>(), capnp::Schema::from<CapnpStruct>());
}

/// Worked out on first use. Stops the process if `compare` fails.
template <class CapnpStruct, Composite Plain>
[[nodiscard]] const Layout& layout_of() {
  // Never destroyed: other threads may still be encoding while the process exits.
  static const auto& layout = *new Result<Layout>(compare<CapnpStruct, Plain>());
  require(layout.has_value(), layout ? "" : layout.error().message.c_str());
  return *layout;
}

template <class CapnpStruct, Composite Plain>
[[nodiscard]] std::size_t encoded_bytes(const Plain& plain) {
  return kWordBytes + bytes_behind(plain, layout_of<CapnpStruct, Plain>());
}

/// Adds `plain` to the end of `out`. `bytes` is its `encoded_bytes`.
template <class CapnpStruct, Composite Plain>
void append(const Plain& plain, std::size_t bytes, std::string& out) {
  require(bytes < kSegmentBytes, "a message fits in one segment");
  const std::size_t end = out.size() + bytes;
  out.reserve(end);
  SegmentWriter(out).write_root(plain, layout_of<CapnpStruct, Plain>());
  require(out.size() == end, "a message is as long as it was measured to be");
}

template <class CapnpStruct, Composite Plain>
[[nodiscard]] std::string encode(const Plain& plain) {
  std::string out;
  append<CapnpStruct>(plain, encoded_bytes<CapnpStruct>(plain), out);
  return out;
}

/// Safe on any bytes: its time and memory are bounded by a small multiple of their length.
template <class CapnpStruct, Composite Plain>
[[nodiscard]] Result<Plain> decode_segments(std::span<const std::string_view> segments) {
  Result<Plain> plain;
  const Status read =
      SegmentReader::read_segments(segments, [&](SegmentReader& reader, capnp::AnyPointer::Reader root) {
        reader.read_pointer(root, *plain, layout_of<CapnpStruct, Plain>());
      });
  if (!read) {
    plain = fail(read.error());
  }
  return plain;
}

/// The same for one segment.
template <class CapnpStruct, Composite Plain>
[[nodiscard]] Result<Plain> decode(std::string_view bytes) {
  return decode_segments<CapnpStruct, Plain>({&bytes, 1});
}

}  // namespace khazana::schema::codec
