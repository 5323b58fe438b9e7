#include "tools/apps/kctl/shell/completion.h"

#include <algorithm>
#include <filesystem>
#include <utility>

#include "tools/apps/kctl/command_line.h"
#include "tools/apps/kctl/shell/shell_words.h"

namespace khazana::tools::kctl {
namespace {

using Names = std::vector<std::string>;

bool is_stored_path(const std::string& word) { return word.starts_with('/') || word.starts_with("kid:"); }

/// Whether the word after `arguments` names something on this machine.
bool takes_local_name(const std::string& command, const Names& arguments) {
  const bool has_file = command == "put" || command == "get" || command == "append";
  return command == "backup" || command == "keygen" || (has_file && std::ranges::any_of(arguments, is_stored_path));
}

Names list_local(const std::string& folder) {
  Names names;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder.empty() ? "." : folder, error), end; !error && entry != end;
       entry.increment(error)) {
    std::error_code dangling;
    names.push_back(entry->path().filename().native() + (entry->is_directory(dangling) ? "/" : ""));
  }
  return names;
}

/// What could follow `folder`, the start of a word that comes after `earlier`.
Names candidates(const Names& earlier, const std::string& folder, const ListNames& list_stored) {
  Names commands = command_names();
  std::erase(commands, "shell");
  const auto command = std::ranges::find_first_of(earlier, commands);
  if (command == earlier.end()) {
    commands.insert(commands.end(), {"exit", "help"});
    return folder.empty() ? commands : Names();
  }
  if (takes_local_name(*command, Names(command + 1, earlier.end()))) {
    return list_local(folder);
  }
  return is_stored_path(folder) ? list_stored(folder) : Names{"/"};
}

/// Of sorted names. It ends between two characters of UTF-8.
std::string shared_start(const Names& names) {
  const std::string& first = names.front();
  auto end = std::ranges::mismatch(first, names.back()).in1;
  while (end != first.begin() && end != first.end() && (static_cast<unsigned char>(*end) & 0xc0U) == 0x80) {
    --end;
  }
  return {first.begin(), end};
}

}  // namespace

Completion complete(std::string_view line, const ListNames& list_stored) {
  TypedLine typed = scan_line(line);
  std::string word;
  if (typed.in_word) {
    word = std::move(typed.words.back());
    typed.words.pop_back();
  }
  const std::string folder = word.substr(0, word.rfind('/') + 1);
  const std::string start = word.substr(folder.size());
  Names names = candidates(typed.words, folder, list_stored);
  // A name with a control character cannot be typed, and would act on the terminal.
  std::erase_if(names, [&](const std::string& name) { return !name.starts_with(start) || printable(name) != name; });
  if (names.empty() || typed.ends_in_backslash) {
    return {};
  }
  std::ranges::sort(names);
  const std::string shared = shared_start(names);
  std::string insertion = escape_for_line(shared.substr(std::min(start.size(), shared.size())), typed.open_quote);
  if (names.size() > 1) {
    return {std::move(insertion), std::move(names)};
  }
  if (!shared.ends_with('/')) {
    insertion.append(typed.open_quote != 0 ? 1 : 0, typed.open_quote).push_back(' ');
  }
  return {std::move(insertion)};
}

}  // namespace khazana::tools::kctl
