#include "tools/apps/scoreboard/table.h"

#include <algorithm>

#include "tools/shared/cli/json.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::scoreboard {
namespace {

/// A longer key pushes only its own value to the right.
constexpr std::size_t kWidestKeyColumn = 32;

}  // namespace

std::vector<std::string> table_rows(const std::vector<Score>& scores) {
  std::size_t key_column = 0;
  for (const Score& score : scores) {
    const std::size_t width = width_of(printable(score.key));
    key_column = std::max(key_column, score.value && width <= kWidestKeyColumn ? width : 0);
  }
  std::vector<std::string> rows;
  for (const Score& score : scores) {
    std::string& row = rows.emplace_back(printable(score.key));
    if (score.value && !score.value->empty()) {
      row.append(key_column - std::min(key_column, width_of(row)) + 2, ' ').append(printable(*score.value));
    }
  }
  return rows;
}

std::string table_text(const std::vector<Score>& scores) {
  std::string text;
  for (const std::string& row : table_rows(scores)) {
    text += row + '\n';
  }
  return text;
}

std::string json_line(const Snapshot& snapshot) {
  Json::object_t scores;
  Json::array_t notes;
  for (const Score& score : snapshot.scores) {
    if (score.value) {
      // Keys are distinct already, and `emplace` would search them all.
      scores.emplace_back(json_text(score.key).get<std::string>(), json_text(*score.value));
    } else {
      notes.push_back(json_text(score.key));
    }
  }
  return to_line(
      {{"version", to_string(snapshot.version)}, {"stale", snapshot.stale}, {"scores", scores}, {"notes", notes}});
}

std::string json_line(Version posted) { return to_line({{"version", to_string(posted)}}); }

}  // namespace khazana::tools::scoreboard
