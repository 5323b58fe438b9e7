#pragma once

#include <algorithm>
#include <string>
#include <string_view>

#include "tests/cluster/cluster.h"

/// How tests look at what an application's command says.
namespace khazana::testing {

/// In `picture`, # stands for any digit.
inline bool matches(std::string_view text, std::string_view picture) {
  return std::ranges::equal(text, picture, [](char got, char wanted) {
    return got == wanted || (wanted == '#' && got >= '0' && got <= '9');
  });
}

inline void check_matches(const std::string& text, const std::string& picture) {
  CHECK_MESSAGE(matches(text, picture), "got\n", text, "\nand not\n", picture);
}

/// Checks that `line` fails with `code`, and says one line on stderr that holds `cause`.
inline void check_refused(const Server& server, const std::string& line, ErrorCode code, std::string_view cause) {
  Process process = server.start(line);
  const int exit_code = process.wait();
  const std::string said = process.errors();
  INFO(line, " said: ", said);
  CHECK(exit_code == static_cast<int>(code));
  CHECK(contains(said, cause));
  CHECK(std::ranges::count(said, '\n') == 1);
}

}  // namespace khazana::testing
