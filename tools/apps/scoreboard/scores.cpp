#include "tools/apps/scoreboard/scores.h"

#include <map>
#include <set>
#include <utility>

#include "khazana/text.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::scoreboard {
namespace {

Score score_in(std::string_view line) {
  const std::size_t equals = line.find('=');
  const std::string_view key = trimmed(line.substr(0, equals));
  if (equals == std::string_view::npos || key.empty()) {
    return {std::string(line)};
  }
  return {std::string(key), std::string(line.substr(equals + 1))};
}

std::vector<Score> scores_in(std::string_view content) {
  std::vector<Score> scores;
  for (const std::string_view line : split_lines(content)) {
    scores.push_back(score_in(line));
  }
  return scores;
}

std::vector<Score> without_repeats(std::vector<Score> scores) {
  std::vector<Score> kept;
  std::map<std::string, std::size_t> places;
  for (Score& score : scores) {
    const std::size_t place = score.value ? places.try_emplace(score.key, kept.size()).first->second : kept.size();
    kept.resize(std::max(kept.size(), place + 1));
    kept[place] = std::move(score);
  }
  return kept;
}

}  // namespace

Result<Score> parse_score(std::string_view text) {
  std::vector<Score> scores = scores_in(text);
  if (scores.size() > 1) {
    return fail(ErrorCode::invalid, in_quotes(text) + " has a line break; a key and its value are one line");
  }
  if (scores.empty() || !scores.front().value) {
    return fail(ErrorCode::invalid, in_quotes(text) + " is not KEY=VALUE");
  }
  return std::move(scores.front());
}

std::vector<Score> decode(std::string_view content) {
  std::vector<Score> scores = without_repeats(scores_in(content));
  std::erase_if(scores, [](const Score& score) { return trimmed(score.key).empty(); });
  return scores;
}

std::string with_post(const Post& post, std::string_view content) {
  std::set<std::string_view> removed;
  for (const std::string& key : post.removed_keys) {
    removed.insert(trimmed(key));
  }
  std::vector<Score> scores = scores_in(content);
  std::erase_if(scores, [&](const Score& score) { return score.value && removed.contains(score.key); });
  scores.insert(scores.end(), post.scores.begin(), post.scores.end());
  std::string result;
  for (const Score& score : without_repeats(std::move(scores))) {
    result += score.key + (score.value ? '=' + *score.value : "") + '\n';
  }
  return result;
}

}  // namespace khazana::tools::scoreboard
