#pragma once

/// The parts of a bundle's catalog that a copy has fetched. Within them it has every object, so it also knows which
/// names do not exist.

#include <map>
#include <string>
#include <vector>

#include "schema/model.h"

namespace khazana::core {

class KnownNames {
 public:
  [[nodiscard]] bool contains(const std::string& name) const { return first_unknown(name) != name; }
  /// The first name from `name` on that is in no range. It may be `end_of_names`.
  [[nodiscard]] const std::string& first_unknown(const std::string& name) const;
  /// The first name from `name` on that is in a range, or `end_of_names`.
  [[nodiscard]] const std::string& first_known(const std::string& name) const;
  /// The end of each range, by its beginning. Ranges neither overlap nor touch.
  [[nodiscard]] const std::map<std::string, std::string>& ranges() const { return ranges_; }

  /// Extends `range` by those that it joins, and returns the beginnings that those had.
  std::vector<std::string> add(schema::NameRange& range);

 private:
  std::map<std::string, std::string> ranges_;
};

}  // namespace khazana::core
