#include "schema/path.h"

#include <fmt/format.h>

#include "khazana/limits.h"
#include "schema/spelling.h"

namespace khazana::schema {
namespace {

tl::unexpected<Error> bad_path(std::string_view path, std::string_view why, Reason reason = Reason::invalid_argument) {
  return fail(ErrorCode::invalid, reason, fmt::format("bad path {}: {}", in_quotes(path), why));
}

/// The region that `text` starts from, which it removes from `text`. Empty for "/".
Result<Kid> take_start(std::string_view& text) {
  if (text.starts_with('/')) {
    return Kid{};
  }
  if (lower_case(text.substr(0, 4)) != "kid:") {
    return bad_path(text, "it must start with / or kid:");
  }
  const std::string_view start = text.substr(0, text.find('/'));
  text.remove_prefix(start.size());
  auto kid = parse_kid(start);
  if (kid && kid->empty()) {
    // As a Target it would mean "/".
    return fail(ErrorCode::not_found, Reason::missing, fmt::format("{}: no such region", start));
  }
  return kid;
}

}  // namespace

Result<std::vector<std::string>> split_path(std::string_view path) {
  if (path.size() > limits::kPathBytes) {
    return bad_path(path, fmt::format("it is over the limit of {} bytes for a path", limits::kPathBytes),
                    Reason::limit_reached);
  }
  if (path.find('\0') != std::string_view::npos) {
    return bad_path(path, "a name cannot hold a NUL byte");
  }
  std::vector<std::string> names;
  for (const std::string_view name : split(path, '/')) {
    if (name == "..") {
      return bad_path(path, "\"..\" is not allowed");
    }
    if (name.size() > limits::kNameBytes) {
      return bad_path(path, fmt::format("it is over the limit of {} bytes for a name", limits::kNameBytes),
                      Reason::limit_reached);
    }
    if (!name.empty() && name != ".") {
      names.emplace_back(name);
    }
  }
  return names;
}

Result<Target> parse_target(std::string_view text) {
  const auto start = take_start(text);
  if (!start) {
    return fail(start.error());
  }
  const auto names = split_path(text);
  if (!names) {
    return fail(names.error());
  }
  return Target{*start, fmt::to_string(fmt::join(*names, "/"))};
}

std::string to_string(const Target& target) {
  if (target.start.empty()) {
    return "/" + printable(target.path);
  }
  return join_names("kid:" + khazana::to_string(target.start), printable(target.path));
}

std::string join_names(std::string_view folder, std::string_view name) {
  std::string joined(folder);
  if (!folder.empty() && !name.empty()) {
    joined += '/';
  }
  joined += name;
  return joined;
}

std::vector<std::string_view> folders_of(std::string_view name) {
  std::vector<std::string_view> folders;
  for (std::size_t slash = name.find('/', 1); slash != std::string_view::npos; slash = name.find('/', slash + 1)) {
    folders.push_back(name.substr(0, slash));
  }
  return folders;
}

bool is_within(std::string_view name, std::string_view folder) {
  return folder.empty() || (name.starts_with(folder) && (name.size() == folder.size() || name[folder.size()] == '/'));
}

}  // namespace khazana::schema
