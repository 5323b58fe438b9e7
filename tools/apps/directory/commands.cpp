#include "tools/apps/directory/commands.h"

#include <fmt/core.h>

#include <functional>
#include <map>
#include <utility>

#include "tools/apps/directory/database.h"
#include "tools/apps/directory/dn.h"
#include "tools/apps/directory/import.h"
#include "tools/apps/directory/ldif/base64.h"
#include "tools/apps/directory/ldif/ldif_reader.h"
#include "tools/apps/directory/ldif/ldif_writer.h"
#include "tools/apps/directory/unicode.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/error_cause.h"
#include "tools/shared/cli/json.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::directory {
namespace {

using Action = Modification::Action;

Status with_database(const Arguments& arguments, const std::function<Status(Database&)>& use) {
  // First, so that a command with a bad DN makes no database.
  if (const auto key = key_of(arguments.dn); !key) {
    return fail(key.error());
  }
  const Result<Client> client = Client::connect(arguments.client);
  if (!client) {
    return fail(client.error());
  }
  Result<Database> database = Database::open(*client, arguments.database, arguments.client.timeout);
  Status used = database ? use(*database) : fail(database.error());
  notify_if_stale(arguments.database, database && database->table().was_stale());
  return about(arguments.database, std::move(used));
}

std::string entry_as_json(const Entry& entry) {
  Json attributes = Json::object();
  std::map<std::string, std::string> spellings;
  for (const Attribute& each : entry.attributes) {
    const std::string& name = spellings.try_emplace(in_lower_case(each.name), each.name).first->second;
    attributes[name].push_back(is_utf8(each.value) ? Json(each.value) : Json{{"base64", to_base64(each.value)}});
  }
  return to_line({{"dn", json_text(entry.dn)}, {"attributes", std::move(attributes)}});
}

/// Makes one change, and says so only as JSON.
Status change(const Arguments& arguments, const char* result, const std::function<Status(Database&)>& make) {
  return with_database(arguments, make).and_then([&] {
    return arguments.json ? print(to_line({{"dn", arguments.dn}, {"result", result}})) : Status{};
  });
}

/// ATTR=VALUE, ATTR+=VALUE or ATTR-=VALUE.
Result<Modification> parse_assignment(const std::string& word) {
  const std::size_t equals = word.find('=');
  if (equals == std::string::npos) {
    return fail(ErrorCode::invalid, in_quotes(word) + " is not ATTR=VALUE");
  }
  Modification modification{.attribute = {word.substr(0, equals), word.substr(equals + 1)}};
  if (std::string& name = modification.attribute.name; name.ends_with('+') || name.ends_with('-')) {
    modification.action = name.ends_with('+') ? Action::add : Action::remove;
    name.pop_back();
  }
  return check_name(modification.attribute.name).map([&] { return std::move(modification); });
}

Result<std::vector<Modification>> modifications_in(const Arguments& arguments) {
  std::vector<Modification> modifications;
  for (const std::string& name : arguments.removals) {
    if (const Status valid = check_name(name); !valid) {
      return fail(valid.error());
    }
    modifications.push_back({Action::remove_all, {.name = name}});
  }
  for (const std::string& word : arguments.assignments) {
    Result<Modification> modification = parse_assignment(word);
    if (!modification) {
      return fail(modification.error());
    }
    modifications.push_back(std::move(*modification));
  }
  if (modifications.empty()) {
    return fail(ErrorCode::invalid, "ATTR=VALUE is needed, such as cn=Ada");
  }
  return modifications;
}

std::string describe(const ImportCounts& counts, bool json) {
  if (json) {
    return to_line({{"added", counts.added}, {"replaced", counts.replaced}, {"unchanged", counts.unchanged}});
  }
  return fmt::format("{} added, {} replaced, {} unchanged\n", counts.added, counts.replaced, counts.unchanged);
}

void warn_of(const Ambiguities& ambiguities, const std::string& file) {
  const auto warn = [&](const Occurrences& lines, std::string_view what) {
    if (lines.count > 0) {
      notify(fmt::format("{}: line {}: {} ({} such in all)", printable(file), lines.first_line, what, lines.count));
    }
  };
  warn(ambiguities.padded_values, "a space at the start or end of a value is kept");
  warn(ambiguities.versions_kept,
       R"("version: 1" is kept as an attribute; if it starts a file, put an empty line before it)");
  warn(ambiguities.versions_dropped,
       R"("version: 1" is taken to start a file; if it is an attribute, write "version:: MQ==")");
}

/// Reads all of `input` before it stores anything.
Status import_file(const Arguments& arguments, InputFile& input) {
  const std::string& file = input.descriptor().name();
  Import entries;
  const Result<Ambiguities> read =
      read_ldif(input, [&](const Entry& entry, std::uint64_t line) { return entries.add(entry, line); });
  if (!read) {
    const Error why = input.has_changed() ? change_of(file) : about(file, read.error());
    return fail_with_note(why, "nothing was imported");
  }
  warn_of(*read, file);
  return with_database(arguments, [&](Database& database) {
    return entries.store(database, arguments.replace ? IfDifferent::replace : IfDifferent::refuse)
        .and_then([&](const ImportCounts& counts) { return print(describe(counts, arguments.json)); });
  });
}

}  // namespace

Status run_import(const Arguments& arguments) {
  return read_unchanged(arguments.file, [&](InputFile& input) { return import_file(arguments, input); });
}

Status run_export(const Arguments& arguments) {
  return with_database(arguments, [&](Database& database) {
    // An empty line ends the last entry too, so that another file can follow it.
    std::string out = arguments.json ? "" : std::string(kLdifVersion) + "\n\n";
    const auto write = [&](const Entry& entry) {
      out += arguments.json ? entry_as_json(entry) : to_ldif(entry, LdifStyle::portable) + '\n';
      return out.size() < 64 * limits::kKiB ? Status{} : print(std::exchange(out, {}));
    };
    return database.for_each(write).and_then([&] { return print(out); });
  });
}

Status run_lookup(const Arguments& arguments) {
  return with_database(arguments, [&](Database& database) {
    return database.lookup(arguments.dn).and_then([&](const Entry& entry) {
      return print(arguments.json ? entry_as_json(entry) : to_ldif(entry, LdifStyle::readable));
    });
  });
}

Status run_add(const Arguments& arguments) {
  return modifications_in(arguments).and_then([&](const std::vector<Modification>& modifications) {
    Entry entry{.dn = arguments.dn};
    apply_modifications(entry, modifications);
    return change(arguments, "added", [&](Database& database) { return database.add(entry); });
  });
}

Status run_modify(const Arguments& arguments) {
  return modifications_in(arguments).and_then([&](const std::vector<Modification>& modifications) {
    return change(arguments, "modified",
                  [&](Database& database) { return database.modify(arguments.dn, modifications); });
  });
}

Status run_delete(const Arguments& arguments) {
  return change(arguments, "deleted", [&](Database& database) { return database.remove(arguments.dn); });
}

}  // namespace khazana::tools::directory
