#include "schema/layout.h"

#include <capnp/schema.h>
#include <fmt/core.h>

#include <array>
#include <string_view>

namespace khazana::schema::codec {
namespace {

using WireType = capnp::schema::Type;

struct Counterpart {
  WireType::Which type;
  std::string_view name;
};

/// In the order of Kind.
constexpr std::array<Counterpart, 14> kCounterparts{{
    {WireType::BOOL, "Bool"},
    {WireType::INT8, "Int8"},
    {WireType::INT16, "Int16"},
    {WireType::INT32, "Int32"},
    {WireType::INT64, "Int64"},
    {WireType::UINT8, "UInt8"},
    {WireType::UINT16, "UInt16"},
    {WireType::UINT32, "UInt32"},
    {WireType::UINT64, "UInt64"},
    {WireType::ENUM, "an enum"},
    {WireType::DATA, "Data"},
    {WireType::LIST, "a List"},
    {WireType::STRUCT, "a struct"},
    {WireType::STRUCT, "a struct that holds a union"},
}};

tl::unexpected<Error> disagreement(const capnp::StructSchema& schema, std::string_view how) {
  return fail(ErrorCode::failed, fmt::format("{} {}", schema.getProto().getDisplayName().cStr(), how));
}

tl::unexpected<Error> disagreement(const capnp::StructSchema::Field& field, std::string_view how) {
  return disagreement(field.getContainingStruct(), fmt::format("field {} {}", field.getProto().getName().cStr(), how));
}

Status place_struct(Layout& layout, const capnp::StructSchema& schema);

Status place_value(Layout& layout, const capnp::Type& type, const capnp::StructSchema::Field& field) {
  const Counterpart& expected = kCounterparts.at(static_cast<std::size_t>(layout.kind));
  if (type.which() != expected.type) {
    return disagreement(field, fmt::format("needs {} to match its C++ member", expected.name));
  }
  if (type.isStruct()) {
    return place_struct(layout, type.asStruct());
  }
  if (type.isList()) {
    return place_value(layout.parts.front(), type.asList().getElementType(), field);
  }
  if (type.isEnum()) {
    layout.enumerants = type.asEnum().getEnumerants().size();
  }
  return {};
}

Status place_field(Layout& layout, const capnp::StructSchema::Field& field) {
  const auto proto = field.getProto();
  if (!proto.isSlot() || proto.getSlot().getHadExplicitDefault()) {
    return disagreement(field, "must not be a group or have a default");
  }
  layout.slot = proto.getSlot().getOffset();
  return place_value(layout, field.getType(), field);
}

Status place_struct(Layout& layout, const capnp::StructSchema& schema) {
  const auto node = schema.getProto().getStruct();
  const auto fields = schema.getFields();
  if (fields.size() != layout.parts.size()) {
    return disagreement(schema, fmt::format("has {} fields, but {} in C++", fields.size(), layout.parts.size()));
  }
  if (node.getDiscriminantCount() != (layout.kind == Kind::choice ? fields.size() : 0)) {
    return disagreement(schema, "must hold only a union if it mirrors a variant, and else none");
  }
  layout.data_words = node.getDataWordCount();
  layout.pointers = node.getPointerCount();
  layout.discriminant_slot = node.getDiscriminantOffset();
  for (const auto field : fields) {
    if (auto placed = place_field(layout.parts[field.getIndex()], field); !placed) {
      return placed;
    }
  }
  return {};
}

}  // namespace

Result<Layout> lay_out(Layout shape, const capnp::StructSchema& schema) {
  if (auto placed = place_struct(shape, schema); !placed) {
    return fail(placed.error());
  }
  return shape;
}

}  // namespace khazana::schema::codec
