#include "tools/apps/edge/demand/log/document_name.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "khazana/limits.h"
#include "kserver/http/normal_path.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::demand {
namespace {

/// A client that takes the server for a proxy sends a whole URL.
std::string_view without_host(std::string_view target) {
  if (!target.starts_with("http://") && !target.starts_with("https://")) {
    return target;
  }
  const std::size_t slash = target.find('/', target.find(':') + 3);
  return slash == std::string_view::npos ? "/" : target.substr(slash);
}

/// Undoes a URL's %E9, and a log's \xe9, \" and \\.
std::string decoded(std::string_view text) {
  std::string bytes;
  while (!text.empty()) {
    const std::size_t mark = text.starts_with('%') ? 1 : text.starts_with("\\x") ? 2 : 0;
    const std::string_view digits = text.substr(mark, 2);
    unsigned char byte = 0;
    if (mark > 0 && std::from_chars(digits.begin(), digits.end(), byte, 16).ptr == digits.begin() + 2) {
      bytes += static_cast<char>(byte);
      text.remove_prefix(mark + 2);
    } else {
      text.remove_prefix(text.starts_with("\\\"") || text.starts_with("\\\\") ? 1 : 0);
      bytes += text.front();
      text.remove_prefix(1);
    }
  }
  return bytes;
}

bool is_within_limits(std::string_view path) {
  for (std::size_t start = 0, end = 0; end != std::string_view::npos; start = end + 1) {
    end = path.find('/', start);
    if (path.substr(start, end - start).size() > limits::kNameBytes) {
      return false;
    }
  }
  return path.size() <= limits::kPathBytes;
}

bool is_script(const std::string& path) {
  constexpr std::array kEndings{"php", "cgi", "pl", "asp", "aspx", "jsp", "cfm"};
  for (std::size_t dot = path.find('.'); dot != std::string::npos; dot = path.find('.', dot + 1)) {
    const std::string ending = in_lower_case(path.substr(dot + 1, path.find('/', dot) - dot - 1));
    if (std::ranges::find(kEndings, ending) != kEndings.end()) {
      return true;
    }
  }
  return path.find("/cgi-bin/") != std::string::npos;
}

}  // namespace

std::optional<DocumentName> any_document(std::string_view target) {
  target = without_host(target.substr(0, target.find('#')));
  const std::size_t query = target.find('?');
  // As a hint, a path that began with two slashes would name another host.
  const auto path = target.starts_with('/') ? http::normal_path(decoded(target.substr(0, query))) : std::nullopt;
  if (!path || !is_within_limits(*path)) {
    return std::nullopt;
  }
  return DocumentName{std::string(without_index(*path)), query == std::string_view::npos ? *path : ""};
}

std::optional<DocumentName> static_document(std::string_view target) {
  std::optional<DocumentName> name = any_document(target);
  const bool is_live = name && name->spelling.empty() && name->path[name->path.find_last_of("./")] == '/';
  return name && !is_live && !is_script(name->path) ? name : std::nullopt;
}

std::optional<DocumentName> verbatim_document(std::string_view target) {
  return target.find('?') == std::string_view::npos ? std::optional(DocumentName{std::string(target)}) : std::nullopt;
}

std::string_view without_index(std::string_view path) {
  return path.ends_with("/index.html") ? path.substr(0, path.rfind('/') + 1) : path;
}

std::string as_target(std::string_view path) {
  std::string target;
  for (const char byte : path) {
    const bool is_plain = byte > ' ' && byte <= '~' && std::string_view("%?#\\").find(byte) == std::string_view::npos;
    target += is_plain ? std::string(1, byte) : fmt::format("%{:02X}", static_cast<unsigned char>(byte));
  }
  return target;
}

}  // namespace khazana::tools::edge::demand
