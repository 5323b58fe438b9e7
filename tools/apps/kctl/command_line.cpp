#include "tools/apps/kctl/command_line.h"

#include <algorithm>
#include <charconv>
#include <functional>
#include <string_view>
#include <utility>

#include "tools/shared/cli/console.h"
#include "tools/shared/cli/flags.h"

namespace khazana::tools::kctl {
namespace {

constexpr const char* kFooter =
    "Options may come before or after the command. kid:HEX stands wherever a PATH does.\n"
    "Exit codes: 0 done, 1 failed, 2 bad usage or value, 3 not found, 4 unavailable (not applied),\n"
    "5 outcome unknown, 6 exists, version differs or forbidden by the policy, 7 denied.\n\n"
    "Example:\n  echo hello | kctl put /greeting && kctl get /greeting";

/// "0" is the version of what does not exist.
Result<Version> parse_expected_version(std::string_view text) { return text == "0" ? Version{} : parse_version(text); }

Result<std::uint8_t> parse_priority(std::string_view text) {
  const char* end = text.data() + text.size();
  std::uint8_t priority = 0;
  const auto [stop, error] = std::from_chars(text.data(), end, priority);
  if (error != std::errc{} || stop != end) {
    return fail(ErrorCode::invalid, in_quotes(text) + " is not a whole number from 0 to 255");
  }
  return priority;
}

Result<Duration> parse_lifetime(std::string_view text) {
  Result<Duration> lifetime = parse_duration(text);
  if (lifetime && *lifetime == Duration::zero()) {
    return fail(ErrorCode::invalid, "the key would never work; for one that never expires, leave this flag out");
  }
  return lifetime;
}

Result<std::string> parse_text(std::string_view text) { return std::string(text); }

std::string check_file_name(const std::string& name) { return name.empty() ? "its name is empty" : ""; }

class Parser {
 public:
  explicit Parser(Arguments defaults) : arguments_(std::move(defaults)) {
    describe_globals();
    describe_create();
    describe_put();
    describe_get();
    describe_records();
    describe_edit();
    describe_names();
    describe_attributes();
    describe_reports();
    describe_homes();
    describe_operations();
  }

  std::vector<std::string> command_names() {
    std::vector<std::string> names;
    for (const CLI::App* command : app_.get_subcommands({})) {
      names.push_back(command->get_name());
    }
    return names;
  }

  Result<Invocation> parse(std::vector<std::string> words) {
    take_program(words);
    const Result<std::optional<std::string>> printout = parse_flags(app_, words);
    if (!printout || *printout) {
      return printout.map([](const std::optional<std::string>& text) { return Invocation(Help{*text}); });
    }
    return check().map([this] { return Invocation(std::move(arguments_)); });
  }

 private:
  /// CLI11 would take words like "[a-z]" apart, so it never sees edit's CMD.
  void take_program(std::vector<std::string>& words) {
    const auto dashes = std::ranges::find(words, "--");
    if (dashes != words.end() && std::find(words.begin(), dashes, "edit") != dashes) {
      arguments_.program.assign(dashes + 1, words.end());
      words.erase(dashes, words.end());
    }
  }

  Status check() {
    if (Status chosen = check_command(app_); !chosen) {
      return chosen;
    }
    if (arguments_.command == run_edit && arguments_.program.empty()) {
      return misuse(app_, "-- CMD is needed");
    }
    if (arguments_.recursive && (arguments_.command == run_put || arguments_.command == run_get) &&
        arguments_.file.empty()) {
      return misuse(app_, "-r needs a local DIR");
    }
    const bool stores_a_file = (arguments_.command == run_put && !arguments_.recursive) ||
                               arguments_.command == run_append ||
                               (arguments_.command == run_create && !arguments_.bundle);
    if (stores_a_file && arguments_.path.size() > 1 && arguments_.path.ends_with('/')) {
      return misuse(app_, in_quotes(arguments_.path) + " ends in a slash, and a file's name does not");
    }
    return values_;
  }

  CLI::App* add_command(const std::string& name, Command command, const std::string& summary,
                        const std::string& example) {
    CLI::App* app = app_.add_subcommand(name, summary);
    app->group("Commands")->footer("kctl --help has -s, --timeout and --json.\n\nExample:\n  " + example);
    app->callback([this, command] { arguments_.command = command; });
    return app;
  }

  CLI::App* add_local_command(const std::string& name, LocalCommand command, const std::string& summary,
                              const std::string& example) {
    return add_command(name, nullptr, summary, example)->callback([this, command] {
      arguments_.local_command = command;
    });
  }

  CLI::App* add_path_command(const std::string& name, Command command, const std::string& summary,
                             const std::string& example) {
    CLI::App* app = add_command(name, command, summary, example);
    app->add_option("PATH", arguments_.path, "A path, or kid:HEX")->required()->type_name("");
    return app;
  }

  /// An option whose text goes to `take`. The first failure is kept for `check`.
  CLI::Option* add_checked(CLI::App* app, const std::string& name, const std::string& help,
                           std::function<Status(const std::string&)> take) {
    return app->add_option_function<std::string>(
        name,
        [this, name, take = std::move(take)](const std::string& text) {
          if (const Status taken = take(text); !taken && values_) {
            values_ = fail(ErrorCode::invalid, name + ": " + taken.error().message);
          }
        },
        help);
  }

  template <class Field, class Value>
  CLI::Option* add_value(CLI::App* app, const std::string& name, Field& field, Result<Value> (*read)(std::string_view),
                         const std::string& help) {
    return add_checked(app, name, help, [&field, read](const std::string& text) {
      return read(text).map([&field](Value value) { field = std::move(value); });
    });
  }

  CLI::Option* add_file(CLI::App* app, const std::string& help, const std::string& label = "FILE") {
    return app->add_option(label, arguments_.file, help)->type_name("")->check(check_file_name);
  }

  void add_attributes(CLI::App* app) {
    const auto take = [this](const std::vector<std::string>& pairs) {
      for (const std::string& pair : pairs) {
        const auto equals = pair.find('=');
        if (equals == std::string::npos) {
          values_ = fail(ErrorCode::invalid, in_quotes(pair) + " is not KEY=VALUE, as in policy=lww");
          return;
        }
        arguments_.attributes[pair.substr(0, equals)] = pair.substr(equals + 1);
      }
    };
    app->add_option_function<std::vector<std::string>>("ATTRIBUTES", take,
                                                       "Each is KEY=VALUE. With none, attr and copy-attr show them all")
        ->type_name("");
  }

  Status take_record_count(const std::string& text) {
    const bool from_start = text.starts_with('+');
    const char* end = text.data() + text.size();
    std::uint64_t count = 0;
    const auto [stop, error] = std::from_chars(text.data() + (from_start ? 1 : 0), end, count);
    if (error != std::errc{} || stop != end) {
      return fail(ErrorCode::invalid, in_quotes(text) + " is not a count; use N for the last N, or +1 for all");
    }
    arguments_.last_records = from_start ? kToEnd : count;
    arguments_.skipped_records = from_start && count > 0 ? count - 1 : 0;
    return {};
  }

  void describe_globals() {
    // Subcommands inherit this setting. `check` then words the error for extra arguments.
    app_.allow_extras();
    app_.require_subcommand(0, 1)->footer(kFooter);
    add_common_flags(app_, arguments_.client, arguments_.json);
    app_.add_flag(kJsonErrorsFlag)->description("Print a failure as JSON, with its code and reason");
  }

  void describe_create() {
    CLI::App* app = add_path_command("create", run_create, "Make an empty region at this server, and print its KID",
                                     "kctl create --bundle /sites/www policy=trip delta=30s");
    app->add_flag("--bundle", arguments_.bundle, "Make a bundle of many objects, not a file");
    add_attributes(app);
  }

  void describe_put() {
    CLI::App* app = add_path_command("put", run_put, "Store a file or a tree",
                                     "kctl put /docs/plan plan.txt\n  kctl put -r --delete /sites/www public/\n"
                                     "  kctl put --priority 200 /sites/www/index.html index.html");
    add_file(app, "What to store (default: stdin); with -r, a folder");
    CLI::Option* tree = app->add_flag("-r,--recursive", arguments_.recursive,
                                      "Store a tree; into a bundle, as one update of what differs");
    app->add_flag("--delete", arguments_.delete_others, "Also remove what the folder lacks")->needs(tree);
    add_value(app, "--offset", arguments_.offset, parse_size, "Write at this offset, and keep the rest")
        ->type_name("SIZE")
        ->excludes(tree);
    add_value(app, "--if-version", arguments_.version, parse_expected_version,
              "Only if stat still shows this version; 0 if it must not exist")
        ->type_name("VERSION")
        ->excludes(tree);
    add_value(app, "--priority", arguments_.priority, parse_priority,
              "0 to 255: copies prefetch what has a higher one first (default: 0)")
        ->type_name("N");
  }

  void describe_get() {
    CLI::App* app = add_path_command("get", run_get, "Fetch one snapshot of a file, or a tree",
                                     "kctl get --offset 4KiB --length 100 /docs/plan\n  kctl get -r /sites/www copy/");
    add_file(app, "Where to put it (default: stdout); with -r, a folder");
    CLI::Option* tree = app->add_flag("-r,--recursive", arguments_.recursive, "Fetch a tree");
    app->add_flag("--delete", arguments_.delete_others, "Also remove from the folder what the stored tree lacks")
        ->needs(tree);
    add_value(app, "--offset", arguments_.offset, parse_size, "Start here")->type_name("SIZE")->excludes(tree);
    add_value(app, "--length", arguments_.length, parse_size, "At most this much")->type_name("SIZE")->excludes(tree);
  }

  void describe_records() {
    CLI::App* append = add_path_command("append", run_append, "Append a record, or one for each line",
                                        "tail -f access.log | kctl append --lines /logs/web");
    add_file(append, "What to append (default: stdin)");
    append->add_flag("--lines", arguments_.lines, "One record for each line, sent as it is read");

    CLI::App* tail = add_path_command("tail", run_tail, "Print the last records", "kctl tail -n +1 -f /logs/web");
    add_checked(tail, "-n", "The last N records (default: 10), or with +N all from the Nth",
                [this](const std::string& text) { return take_record_count(text); })
        ->type_name("N");
    tail->add_flag("-f,--follow", arguments_.follow, "Go on printing records as they arrive");
    tail->add_flag("-F,--follow-name", arguments_.follow_name,
                   "The same, with whichever file has the name, as logs are rotated");
    tail->add_flag("--committed", arguments_.committed, "Only committed records, in their final order");

    CLI::App* watch = add_path_command("watch", run_watch, "Print a line for each change", "kctl watch /sites/www");
    add_value(watch, "--since", arguments_.version, parse_version, "Start after this version of the region, not now")
        ->type_name("VERSION");
  }

  void describe_edit() {
    add_path_command("edit", run_edit, "Pipe the content through -- CMD and store the output, in one session",
                     "kctl edit /counter -- sh -c 'read n; echo $((n + 1))'");
  }

  void describe_names() {
    add_path_command("ls", run_ls, "List a directory, bundle or folder", "kctl ls -l /docs")
        ->add_flag("-l,--long", arguments_.long_format, "Also mode, kind, policy, size and time");
    add_path_command("stat", run_stat, "Describe a region or object", "kctl --json stat /docs/plan");
    add_path_command("mkdir", run_mkdir, "Make a directory, or a folder in a bundle", "kctl mkdir -p /teams/red")
        ->add_flag("-p,--parents", arguments_.parents, "Make missing parents too; it may exist already");
    add_path_command("mv", run_mv, "Rename, or move into a directory", "kctl mv /docs/plan /archive")
        ->add_option("TO", arguments_.destination, "The new path, or an existing directory")
        ->required()
        ->type_name("");
    add_path_command("rm", run_rm, "Remove a file or object, or anything empty", "kctl rm -r /archive")
        ->add_flag("-r,--recursive", arguments_.recursive, "Remove all that it holds too");
  }

  void describe_attributes() {
    add_attributes(add_path_command("attr", run_attr, "Show or set a region's attributes",
                                    "kctl attr /docs/plan policy=lww\n  kctl attr /logs default.policy=append\n\n"
                                    "Keys: policy, master, write, partition, lease, delta, page-size, fanout, "
                                    "size,\nand those of copy-attr. A wrong value is refused with the right ones."));
    add_attributes(add_path_command("copy-attr", run_copy_attr, "Show or set the attributes of this server's copy",
                                    "kctl copy-attr /sites/www pin=true refresh=every:10s\n\n"
                                    "Keys: transfer, refresh, publish, parent, pin, prefetch, reads.\nA wrong value is "
                                    "refused with the right ones."));
  }

  void describe_reports() {
    add_path_command("sync", run_sync, "Commit this server's updates, and catch up with the home",
                     "kctl sync /logs/web");
    add_path_command("evict", run_evict, "Drop this server's copy, or what it holds of part of a bundle",
                     "kctl evict /videos/launch\n  kctl evict /sites/www/images");
    add_path_command("tree", run_tree, "Draw a region's tree of copies", "kctl tree --dot /logs/web | dot -Tsvg")
        ->add_flag("--dot", arguments_.dot, "Print it for Graphviz");

    CLI::App* conflicts = add_path_command("conflicts", run_conflicts, "List, fetch or drop the updates that lost",
                                           "kctl conflicts /note\n  kctl conflicts /note --get ID > lost.txt");
    CLI::Option* get = add_value(conflicts, "--get", arguments_.conflict_to_get, parse_text, "Print what it wrote");
    get->type_name("ID");
    add_value(conflicts, "--drop", arguments_.conflict_to_drop, parse_text, "Discard it")
        ->type_name("ID")
        ->excludes(get);

    add_command("status", run_status, "Describe this server, and say if something is wrong",
                "kctl -s tokyo.example:7400 status");
    add_command("peers", run_peers, "List the servers that this one knows", "kctl --json peers");
  }

  void describe_homes() {
    CLI::App* rehome = add_path_command("rehome", run_rehome, "Make this server a region's home",
                                        "kctl rehome -r /teams/red\n  kctl rehome -r --force --from tokyo /");
    rehome->add_flag("-r,--recursive", arguments_.recursive, "Also all that lies under it");
    rehome->add_flag("--force", arguments_.force, "Even if the old home is gone; what only that has will be missing");
    rehome->add_flag("--dry-run", arguments_.dry_run, "Only say what would move, and what may be missing");
    add_value(rehome, "--from", arguments_.old_home, parse_text, "Only what this server is the home of")
        ->type_name("NAME");

    CLI::App* retire = add_command("retire", run_retire, "Take another server out of the cluster, for good",
                                   "kctl rehome -r --from tokyo / && kctl retire tokyo");
    retire->add_option("NAME", arguments_.path, "The server, as kctl peers lists it")->required()->type_name("");
    retire->add_flag("--force", arguments_.force,
                     "Even if it cannot be reached, or may have the last copy of something");
  }

  void describe_operations() {
    CLI::App* backup =
        add_command("backup", run_backup, "Copy this server's data, as it is at one moment, into a folder",
                    "kctl backup /backups/tokyo-monday");
    add_file(backup, "A new or empty folder on this machine, which kserver --data can start from", "DIR")->required();

    CLI::App* keygen =
        add_local_command("keygen", run_keygen, "Write a cluster key, or a client key with limits",
                          "kctl keygen cluster.key\n"
                          "  kctl keygen web.key --from cluster.key --read-only --prefix /sites --expires 30d");
    add_file(keygen, "Where to write it; it must not exist")->required();
    CLI::Option* from = add_value(keygen, "--from", arguments_.cluster_key_file, parse_text,
                                  "Make a client key, from the cluster key in this file")
                            ->type_name("KEY");
    from->check(check_file_name);
    keygen->add_flag("--read-only", arguments_.read_only, "It cannot write")->needs(from);
    add_value(keygen, "--prefix", arguments_.prefix, parse_text, "It reaches only this path and what is below it")
        ->type_name("PATH")
        ->needs(from);
    add_value(keygen, "--expires", arguments_.lifetime, parse_lifetime, "It stops working this long from now")
        ->type_name("TIME")
        ->needs(from);

    add_local_command("shell", run_shell, "Run commands, a line each, on one connection",
                      "kctl shell\n  printf 'mkdir /docs\\nls /\\n' | kctl shell");
  }

  CLI::App app_{"Stores, fetches and inspects data in a Khazana cluster.", "kctl"};
  Arguments arguments_;
  Status values_;
};

}  // namespace

Result<Invocation> parse_command_line(std::vector<std::string> words, const ClientOptions& client, bool json) {
  return Parser({.client = client, .json = json}).parse(std::move(words));
}

std::vector<std::string> command_names() { return Parser({}).command_names(); }

Status carry_out(const Invocation& invocation, const Client* connection) {
  if (const auto* help = std::get_if<Help>(&invocation)) {
    return print(help->text);
  }
  const auto& arguments = std::get<Arguments>(invocation);
  if (arguments.local_command != nullptr) {
    return arguments.local_command(arguments);
  }
  const auto run = [&](const Client& client) { return about(arguments.path, arguments.command(client, arguments)); };
  return connection != nullptr ? run(*connection) : Client::connect(arguments.client).and_then(run);
}

}  // namespace khazana::tools::kctl
