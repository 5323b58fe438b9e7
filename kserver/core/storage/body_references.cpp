#include "kserver/core/storage/body_references.h"

#include <utility>

namespace khazana::core {

Result<std::vector<schema::record::Slice>> slices_in_record(Table table, std::string_view bytes) {
  namespace record = schema::record;
  using Slices = std::vector<record::Slice>;
  switch (table) {
    case Table::object:
      return record::decode<record::Object>(bytes).map([](const record::Object& object) {
        return object.only_extent ? Slices{object.only_extent->slice} : Slices();
      });
    case Table::conflict:
      return record::decode<record::Conflict>(bytes).map([](record::Conflict each) { return std::move(each.payload); });
    case Table::extent:
      return record::decode<record::Extent>(bytes).map([](const record::Extent& each) { return Slices{each.slice}; });
    case Table::tentative:
      return record::decode<record::Tentative>(bytes).map(
          [](record::Tentative each) { return std::move(each.payload); });
    default:
      return Slices();
  }
}

}  // namespace khazana::core
