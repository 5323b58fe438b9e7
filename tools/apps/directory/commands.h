#pragma once

/// kdir's commands, and the arguments that they take.

#include <string>
#include <vector>

#include "khazana/options.h"
#include "khazana/result.h"

namespace khazana::tools::directory {

/// What the user typed.
struct Arguments {
  ClientOptions client;
  bool json = false;
  std::string database;
  std::string dn;
  std::string file;
  bool replace = false;
  std::vector<std::string> assignments;
  std::vector<std::string> removals;
};

[[nodiscard]] Status run_import(const Arguments& arguments);
[[nodiscard]] Status run_export(const Arguments& arguments);
[[nodiscard]] Status run_lookup(const Arguments& arguments);
[[nodiscard]] Status run_add(const Arguments& arguments);
[[nodiscard]] Status run_modify(const Arguments& arguments);
[[nodiscard]] Status run_delete(const Arguments& arguments);

}  // namespace khazana::tools::directory
