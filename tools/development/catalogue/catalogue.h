#pragma once

/// An example service built on conits: a replicated catalogue of prices.

#include <cstdint>
#include <string>

#include "khazana/conit.h"

namespace khazana::tools::catalogue {

/// Shelves of priced items, each shelf a conit in one directory. Any site may write, and each answers reads from its
/// own objects, which are at most 3 s old. One thread at a time may use it.
class Catalogue {
 public:
  Catalogue(const Client& client, Path directory);

  /// A line for each item: its price, a space and its name.
  [[nodiscard]] Result<std::string> list(const std::string& shelf) const;
  /// Makes the shelf and the item if need be.
  [[nodiscard]] Status set_price(const std::string& shelf, const std::string& item, std::int64_t cents) const;
  /// Changes every price on the shelf, or none.
  [[nodiscard]] Status raise_prices(const std::string& shelf, std::int64_t cents) const;
  [[nodiscard]] Status remove(const std::string& shelf, const std::string& item) const;

 private:
  ConitCache cache_;
  Path directory_;
};

}  // namespace khazana::tools::catalogue
