#include "tools/apps/edge/gateway/applications/metafile.h"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <set>

#include "kserver/http/message.h"
#include "kserver/syntax/nesting.h"
#include "tools/apps/edge/gateway/bounds.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::gateway {
namespace {

Status set_script(std::string& script, const std::string& text) {
  if (text.find('\0') != std::string::npos) {
    return fail(ErrorCode::invalid, "a script cannot hold a NUL");
  }
  script = trimmed(text).empty() ? "" : text;
  return {};
}

Status set_files(Metafile& metafile, const std::string& text) {
  metafile.files = "";
  for (const std::filesystem::path& name : std::filesystem::path(text)) {
    if (name == ".." || name.is_absolute() || name.native().find('\0') != std::string::npos) {
      return fail(ErrorCode::invalid, in_quotes(text) + " is not a folder within the application, as \"public\" is");
    }
    *metafile.files += name.empty() || name == "." ? "" : '/' + name.native();
  }
  return {};
}

Status set_start_timeout(Metafile& metafile, const std::string& text) {
  return parse_duration(text).and_then([&](Duration time) -> Status {
    metafile.start_timeout = time;
    return time > Duration() && time <= std::chrono::hours(1)
               ? Status()
               : fail(ErrorCode::invalid, "it must be more than 0, and at most 1h");
  });
}

struct MetafileKey {
  std::string_view name;
  Status (*set)(Metafile&, const std::string&);
};

constexpr std::array<MetafileKey, 4> kMetafileKeys{{
    {"init", [](Metafile& metafile, const std::string& text) { return set_script(metafile.init, text); }},
    {"run", [](Metafile& metafile, const std::string& text) { return set_script(metafile.run, text); }},
    {"files", set_files},
    {"start-timeout", set_start_timeout},
}};

Status set_key(Metafile& metafile, std::string_view name, const toml::node& value, std::set<std::string_view>& seen) {
  const auto* key = std::ranges::find_if(
      kMetafileKeys, [&](const MetafileKey& each) { return http::equal_ignoring_case(each.name, name); });
  if (key == kMetafileKeys.end()) {
    return fail(ErrorCode::invalid, "unknown key; choose init, run, files or start-timeout");
  }
  if (!seen.insert(key->name).second) {
    return fail(ErrorCode::invalid, "it is given twice");
  }
  return value.is_string() ? key->set(metafile, value.as_string()->get())
                           : fail(ErrorCode::invalid, "its value must be text in quotes");
}

Result<Metafile> metafile_from(const toml::table& table) {
  Metafile metafile;
  std::set<std::string_view> seen;
  for (const auto& [key, value] : table) {
    if (const Status set = set_key(metafile, key.str(), value, seen); !set) {
      return fail(ErrorCode::invalid, fmt::format("{}: line {}: {}: {}", kMetafileName, value.source().begin.line,
                                                  printable(key.str()), set.error().message));
    }
  }
  // Beside a program, the top folder is likely to hold its source and its secrets.
  if (!metafile.files && metafile.run.empty()) {
    metafile.files = "";
  }
  return metafile;
}

/// A shell would take the CR of a line's end for part of a word.
std::string with_line_feeds(std::string_view text) {
  std::string lines;
  for (const std::string_view line : split_lines(text)) {
    (lines += line) += '\n';
  }
  return lines;
}

}  // namespace

Result<Metafile> parse_metafile(std::string_view text) {
  if (text.size() > kMetafileBytes) {
    return fail(ErrorCode::invalid, fmt::format("{} is past the limit of {}; put long scripts in files of their own",
                                                kMetafileName, format_size(kMetafileBytes)));
  }
  if (text.find('\0') != std::string_view::npos) {
    return fail(ErrorCode::invalid, fmt::format("{} is UTF-16, or is not text; save it as UTF-8", kMetafileName));
  }
  const std::string lines = with_line_feeds(text);
  if (const Status shallow = syntax::check_nesting(lines); !shallow) {
    return fail(ErrorCode::invalid, fmt::format("{}: {}", kMetafileName, shallow.error().message));
  }
  try {
    return metafile_from(toml::parse(lines));
  } catch (const toml::parse_error& error) {
    return fail(ErrorCode::invalid,
                fmt::format("{}: line {}: not TOML in UTF-8, where a line is like init = \"./setup\" ({})",
                            kMetafileName, error.source().begin.line, printable(error.description())));
  }
}

}  // namespace khazana::tools::edge::gateway
