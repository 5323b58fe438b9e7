#pragma once

#include <capnp/dynamic.h>
#include <capnp/message.h>
#include <doctest/doctest.h>

#include <cstring>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "schema/shape.h"
#include "schema/spelling.h"

/// Compares a plain value with what Cap'n Proto's own reader finds in its encoding. Names are compared too: the
/// codec cannot notice two fields of one type that have changed places.
namespace khazana::schema::agreement {

template <class T>
inline const T kSpecimen{};

template <class T>
struct Address {
  const T* of;
};

/// The compiler's signature of this function ends with the name of the member that it is given.
template <auto Member>
const char* signature() {
  return __PRETTY_FUNCTION__;
}

template <class T, std::size_t Index>
constexpr auto address_of_member() {
  return codec::with_members(kSpecimen<T>, [](const auto&... members) {
    return std::get<Index>(std::tuple{Address<std::remove_cvref_t<decltype(members)>>{&members}...});
  });
}

template <class T>
const char* signature_of_type() {
  return __PRETTY_FUNCTION__;
}

/// The last identifier in `text`, spelled so that snake_case and camelCase compare equal.
inline std::string last_name(std::string_view text) {
  text = text.substr(0, text.find_last_not_of(")}]") + 1);
  std::string name = lower_case(text.substr(text.find_last_of(":. ") + 1));
  std::erase(name, '_');
  return name;
}

inline void check_name(const capnp::StructSchema::Field& field, std::string_view cpp_signature) {
  INFO(std::string(field.getContainingStruct().getProto().getDisplayName().cStr()));
  CHECK(last_name(field.getProto().getName().cStr()) == last_name(cpp_signature));
}

inline void check_equal(std::uint64_t plain, const capnp::DynamicValue::Reader& wire) {
  switch (wire.getType()) {
    case capnp::DynamicValue::BOOL:
      CHECK((plain != 0) == wire.as<bool>());
      break;
    case capnp::DynamicValue::ENUM:
      CHECK(plain == wire.as<capnp::DynamicEnum>().getRaw());
      break;
    case capnp::DynamicValue::INT:
      CHECK(static_cast<std::int64_t>(plain) == wire.as<std::int64_t>());
      break;
    default:
      CHECK(plain == wire.as<std::uint64_t>());
  }
}

inline void check_equal(const std::string& plain, const capnp::DynamicValue::Reader& wire) {
  const auto bytes = wire.as<capnp::Data>().asChars();
  CHECK(plain == std::string(bytes.begin(), bytes.end()));
}

inline void require_length(std::size_t plain, std::size_t wire) { REQUIRE(plain == wire); }

template <class T>
void check_value(const T& plain, const capnp::DynamicValue::Reader& wire);

template <class T, std::size_t... Indexes>
void check_struct(const T& plain, const capnp::DynamicStruct::Reader& wire, std::index_sequence<Indexes...> /*all*/) {
  const auto fields = wire.getSchema().getFields();
  require_length(sizeof...(Indexes), fields.size());
  (check_name(fields[Indexes], signature<address_of_member<T, Indexes>()>()), ...);
  codec::with_members(plain, [&](const auto&... members) {
    [[maybe_unused]] unsigned index = 0;
    (check_value(members, wire.get(fields[index++])), ...);
  });
}

template <class Alternative>
void check_alternative(const Alternative& plain, std::size_t index, const capnp::DynamicStruct::Reader& wire) {
  const auto field = wire.getSchema().getFields()[index];
  check_name(field, signature_of_type<Alternative>());
  // This throws if the union holds another field.
  check_value(plain, wire.get(field));
}

template <class T>
void check_value(const T& plain, const capnp::DynamicValue::Reader& wire) {
  if constexpr (std::is_same_v<T, Duration>) {
    check_value(plain.count(), wire);
  } else if constexpr (codec::Scalar<T>) {
    check_equal(static_cast<std::uint64_t>(plain), wire);
  } else if constexpr (std::is_same_v<T, std::string>) {
    check_equal(plain, wire);
  } else if constexpr (codec::kIs<T, std::vector>) {
    const auto list = wire.as<capnp::DynamicList>();
    require_length(plain.size(), list.size());
    for (unsigned i = 0; i < list.size(); ++i) {
      check_value(plain[i], list[i]);
    }
  } else if constexpr (codec::kIs<T, std::optional>) {
    check_value(plain.value(), wire);
  } else if constexpr (codec::kIs<T, std::variant>) {
    std::visit([&](const auto& held) { check_alternative(held, plain.index(), wire.as<capnp::DynamicStruct>()); },
               plain);
  } else {
    check_struct(plain, wire.as<capnp::DynamicStruct>(), std::make_index_sequence<codec::member_count<T>()>{});
  }
}

/// `plain` must have all its optional members, as those from Samples do.
template <class CapnpStruct, class Plain>
void check(const Plain& plain, std::string_view segment) {
  auto aligned = kj::heapArray<capnp::word>(segment.size() / sizeof(capnp::word));
  std::memcpy(aligned.asBytes().begin(), segment.data(), segment.size());
  const kj::ArrayPtr<const capnp::word> only = aligned;
  capnp::SegmentArrayMessageReader message(kj::arrayPtr(&only, 1));
  check_value(plain, message.getRoot<capnp::DynamicStruct>(capnp::Schema::from<CapnpStruct>()));
}

}  // namespace khazana::schema::agreement
