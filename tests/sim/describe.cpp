#include "tests/sim/describe.h"

#include <capnp/dynamic.h>
#include <capnp/message.h>
#include <fmt/format.h>

#include <cstring>
#include <limits>
#include <vector>

#include "khazana/text.h"
#include "policies/strict/strict.capnp.h"
#include "policies/trip/trip.capnp.h"
#include "schema/frame.capnp.h"
#include "schema/frame.h"

namespace khazana::sim {
namespace {

constexpr std::size_t kShownBytes = 24;

bool is_random(std::uint64_t number) { return number >> 40U != 0; }

class Describer {
 public:
  Describer(const Aliases& aliases, capnp::StructSchema policy_message)
      : aliases_(aliases), policy_message_(policy_message) {}

  std::string segment(std::string_view bytes, capnp::StructSchema schema) {
    auto aligned = kj::heapArray<capnp::word>(bytes.size() / sizeof(capnp::word));
    std::memcpy(aligned.asBytes().begin(), bytes.data(), bytes.size());
    const kj::ArrayPtr<const capnp::word> only = aligned;
    capnp::SegmentArrayMessageReader message(kj::arrayPtr(&only, 1));
    return structure(message.getRoot<capnp::DynamicStruct>(schema));
  }

 private:
  static std::string_view bytes_of(const capnp::DynamicValue::Reader& data) {
    const auto chars = data.as<capnp::Data>().asChars();
    return {chars.begin(), chars.size()};
  }

  std::string structure(capnp::DynamicStruct::Reader reader) {
    const std::string_view type = reader.getSchema().getShortDisplayName().cStr();
    if (type == "Kid") {
      const std::string high = number(reader.get("high").as<std::uint64_t>());
      const auto low = reader.get("low").as<std::uint64_t>();
      return is_random(low) || high.empty() ? high : fmt::format("{}/{}", high, low);
    }
    if (type == "Version") {
      return value(reader.get("number"));
    }
    if (type == "PolicyMessage") {
      return segment(bytes_of(reader.get("bytes")), policy_message_);
    }
    KJ_IF_MAYBE (held, reader.which()) {
      const std::string inner = value(reader.get(*held));
      return held->getProto().getName().cStr() + (inner.empty() ? "" : ' ' + inner);
    }
    std::vector<std::string> fields;
    for (const auto field : reader.getSchema().getFields()) {
      if (const std::string shown = reader.has(field) ? value(reader.get(field)) : ""; !shown.empty()) {
        const std::string_view name = field.getProto().getName().cStr();
        fields.push_back(name == "body" ? shown : fmt::format("{}={}", name, shown));
      }
    }
    return fields.empty() ? "" : fmt::format("{{{}}}", fmt::join(fields, " "));
  }

  std::string value(const capnp::DynamicValue::Reader& reader) {
    switch (reader.getType()) {
      case capnp::DynamicValue::BOOL:
        return reader.as<bool>() ? "yes" : "";
      case capnp::DynamicValue::INT:
        return number(reader.as<std::int64_t>());
      case capnp::DynamicValue::UINT:
        return number(reader.as<std::uint64_t>());
      case capnp::DynamicValue::ENUM:
        return enumerant(reader.as<capnp::DynamicEnum>());
      case capnp::DynamicValue::DATA:
        return data(bytes_of(reader));
      case capnp::DynamicValue::LIST:
        return list(reader.as<capnp::DynamicList>());
      default:
        return structure(reader.as<capnp::DynamicStruct>());
    }
  }

  static std::string enumerant(capnp::DynamicEnum value) {
    return value.getRaw() == 0 ? "" : value.getSchema().getEnumerants()[value.getRaw()].getProto().getName().cStr();
  }

  static std::string data(std::string_view bytes) {
    if (bytes.size() > kShownBytes && bytes.find(' ') == std::string_view::npos) {
      return fmt::format("{}+{}", in_quotes(bytes.substr(0, 8)), bytes.size() - 8);
    }
    return bytes.empty() ? "" : in_quotes(bytes);
  }

  std::string list(capnp::DynamicList::Reader reader) {
    std::vector<std::string> items;
    for (const auto item : reader) {
      items.push_back(value(item));
    }
    return items.empty() ? "" : fmt::format("[{}]", fmt::join(items, ", "));
  }

  [[nodiscard]] std::string number(std::uint64_t number) const {
    if (const auto alias = aliases_.find(number); alias != aliases_.end() && number != 0) {
      return alias->second;
    }
    if (number == std::numeric_limits<std::uint64_t>::max()) {
      return "end";
    }
    // A few digits are enough to tell random ids apart.
    return number == 0 ? "" : is_random(number) ? fmt::format("#{:04x}", number & 0xffffU) : std::to_string(number);
  }

  const Aliases& aliases_;
  capnp::StructSchema policy_message_;
};

}  // namespace

std::string describe_frame(std::string_view frame, const Aliases& aliases, bool of_trip) {
  const auto policy_message =
      of_trip ? capnp::Schema::from<wire::trip::Message>() : capnp::Schema::from<wire::strict::Message>();
  return Describer(aliases, policy_message)
      .segment(schema::segment_in(frame).value(), capnp::Schema::from<wire::Message>());
}

}  // namespace khazana::sim
