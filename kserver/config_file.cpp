#include "kserver/config_file.h"

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>

#include "kclient/transport/text_file.h"
#include "khazana/text.h"
#include "kserver/syntax/nesting.h"
#include "schema/spelling.h"

namespace khazana::server {
namespace {

std::string place_of(const std::string& path, std::size_t line, std::string_view key) {
  return fmt::format("{}: line {}{}{}", printable(path), line, key.empty() ? "" : ": ", printable(key));
}

/// Empty unless the line starts with KEY and "=".
std::string_view key_on_line(std::string_view text, std::size_t number) {
  const std::vector<std::string_view> lines = schema::split(text, '\n');
  const std::string_view line =
      transport::without_indent(lines.at(std::clamp<std::size_t>(number, 1, lines.size()) - 1));
  const std::string_view key = line.substr(0, line.find_first_of(" \t="));
  const std::size_t next = line.find_first_not_of(" \t", key.size());
  return next != std::string_view::npos && line[next] == '=' ? key : std::string_view();
}

Setting setting_from(const toml::node& node) {
  if (const auto* text = node.as_string()) {
    return {.kind = Setting::Kind::text, .values = {text->get()}};
  }
  if (const auto* number = node.as_integer()) {
    return {.kind = Setting::Kind::text, .values = {std::to_string(number->get())}};
  }
  if (const auto* boolean = node.as_boolean()) {
    return {.kind = Setting::Kind::boolean, .values = {boolean->get() ? "true" : "false"}};
  }
  Setting setting;
  const auto* array = node.as_array();
  if (array != nullptr && (array->empty() || array->is_homogeneous(toml::node_type::string))) {
    setting.kind = Setting::Kind::list;
    for (const toml::node& item : *array) {
      setting.values.push_back(item.as_string()->get());
    }
  }
  return setting;
}

}  // namespace

Result<std::vector<Setting>> read_config_file(const std::string& path) {
  const Result<std::string> text = transport::read_text_file(path);
  if (!text) {
    return fail(ErrorCode::invalid, fmt::format("--config: {}: {}", printable(path), text.error().message));
  }
  if (text->find("khazana-key-1 id=") != std::string::npos) {
    // Stop here, because the parser's error message could quote part of the key.
    return fail(ErrorCode::invalid,
                fmt::format("--config: {} holds a key; keep that in a file of its own, and name it with key-file",
                            printable(path)));
  }
  if (const Status shallow = syntax::check_nesting(*text); !shallow) {
    return fail(ErrorCode::invalid, fmt::format("{}: {}", printable(path), shallow.error().message));
  }
  try {
    std::vector<Setting> settings;
    const toml::table table = toml::parse(*text);
    for (const auto& [key, node] : table) {
      Setting& setting = settings.emplace_back(setting_from(node));
      setting.key = key.str();
      setting.place = place_of(path, node.source().begin.line, setting.key);
    }
    return settings;
  } catch (const toml::parse_error& error) {
    const std::size_t line = error.source().begin.line;
    return fail(ErrorCode::invalid,
                fmt::format("{}: not TOML, where a line is like name = \"tokyo\" ({})",
                            place_of(path, line, key_on_line(*text, line)), printable(error.description())));
  }
}

}  // namespace khazana::server
