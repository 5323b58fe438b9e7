#include <string>
#include <vector>

#include "tools/apps/directory/commands.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/flags.h"
#include "tools/shared/cli/program.h"

namespace khazana::tools::directory {
namespace {

class CommandLine {
 public:
  CommandLine() {
    add_common_flags(app_, arguments_.client, arguments_.json);
    app_.require_subcommand(0, 1)->allow_extras();
    app_.footer(
        "A missing DB is created. Exit codes are kctl's: 2 bad input, 3 no such entry, 6 it exists.\n\n"
        "Example:\n  kdir add /people uid=ada,dc=example cn=Ada && kdir lookup /people 'UID=Ada, DC=example'");

    CLI::App* importing = add("import", run_import, "Store the entries of an LDIF file", "people.ldif");
    importing->add_option("FILE", arguments_.file, "LDIF (default: stdin)")->type_name("");
    importing->add_flag("--replace", arguments_.replace, "Overwrite entries that exist with other content");
    add("export", run_export, "Print one snapshot of all entries as LDIF", "> people.ldif");
    add_with_dn("lookup", run_lookup, "Print an entry", "");
    add_with_dn("add", run_add, "Add an entry", " 'cn=Ada Lovelace' mail=ada@example.com mail=al@example.com")
        ->add_option("ATTR", arguments_.assignments, "ATTR=VALUE, once for each value")
        ->type_name("");
    CLI::App* modifying =
        add_with_dn("modify", run_modify, "Change an entry's attributes", " title=Countess mail+=a@example.com");
    modifying
        ->add_option("ATTR", arguments_.assignments,
                     "ATTR=VALUE replaces its values, ATTR+=VALUE adds one, ATTR-=VALUE removes one")
        ->type_name("");
    modifying->add_option("--remove", arguments_.removals, "Remove all values of an attribute")
        ->type_name("ATTR")
        ->allow_extra_args(false);
    add_with_dn("delete", run_delete, "Delete an entry", "");
  }

  Status run(const std::vector<std::string>& words) {
    const auto printout = parse_flags(app_, words);
    if (!printout || *printout) {
      return printout ? print(**printout) : fail(printout.error());
    }
    return check_command(app_).and_then([this] { return command_(arguments_); });
  }

 private:
  using Command = Status (*)(const Arguments&);

  CLI::App* add(const std::string& name, Command command, const std::string& summary, const std::string& example) {
    CLI::App* app = app_.add_subcommand(name, summary)->group("Commands");
    app->footer("kdir --help has -s, --key-file, --timeout and --json.\n\nExample:\n  kdir " + name + " /people " +
                example);
    app->callback([this, command] { command_ = command; });
    app->add_option("DB", arguments_.database, "The database: a path, or kid:HEX")->required()->type_name("");
    return app;
  }

  CLI::App* add_with_dn(const std::string& name, Command command, const std::string& summary,
                        const std::string& example) {
    CLI::App* app = add(name, command, summary, "uid=ada,dc=example" + example);
    app->add_option("DN", arguments_.dn, "The entry's name, in any letter case and spacing")->required()->type_name("");
    return app;
  }

  CLI::App app_{"A directory of entries that any site can read and change.", "kdir"};
  Arguments arguments_;
  Command command_ = nullptr;
};

}  // namespace
}  // namespace khazana::tools::directory

int main(int count, char** words) {
  return khazana::tools::run_main(count, words, [](const std::vector<std::string>& typed) {
    return khazana::tools::directory::CommandLine().run(typed);
  });
}
