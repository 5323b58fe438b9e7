#include "tests/sim/workload/pipelined_names.h"

#include <fmt/format.h>

#include <algorithm>
#include <list>
#include <map>
#include <set>
#include <utility>

#include "schema/path.h"
#include "tests/sim/coverage.h"
#include "tests/sim/writes.h"

namespace khazana::sim {
namespace {

/// The tag is the file's mode. The files stay when the run ends, and no bytes may.
request::Put put_tagged(Target target, std::uint32_t tag, bool may_create) {
  request::Put put = put_replacing(std::move(target), "", may_create ? std::optional(Creation{}) : std::nullopt);
  put.edits.front().metadata = Metadata{.mode = tag};
  return put;
}

}  // namespace

/// Chooses requests that would all succeed if they were made one at a time, and knows what they would leave.
class PipelinedNames::Pipeline {
 public:
  Pipeline(World& world, Client& client, Directory directory)
      : world_(world), client_(client), directory_(std::move(directory)) {}

  Task<> run() {
    for (std::uint64_t left = world_.random().between(2, 16); left > 0; --left) {
      send_one(world_.random().one_of({"a", "b", "c", "a/a", "b/a", "b/b", "b/a/a"}));
    }
    bool is_known = true;
    for (const auto& [what, call] : calls_) {
      const Result<Reply::Body> answer = co_await call.attempt();
      const ErrorCode code = answer ? ErrorCode::ok : answer.error().code;
      check<"order: no pipelined change of a name overtakes one that it depends on">(
          world_, !is_known || (code != ErrorCode::not_found && code != ErrorCode::conflict),
          [&, &what = what] { return fmt::format("{} in {}: {}", what, directory_.path, answer.error().message); });
      is_known = is_known && answer;
    }
    for (auto name = touched_.begin(); is_known && name != touched_.end(); ++name) {
      co_await compare(*name);
    }
    co_return {};
  }

 private:
  /// The tag of a file's last write. A directory has none.
  using Content = std::optional<std::uint32_t>;

  void send_one(const std::string& name) {
    Random& random = world_.random();
    const auto is_a_file = [&](std::string_view above) {
      const auto found = expected_.find(std::string(above));
      return found != expected_.end() && found->second;
    };
    if (std::ranges::any_of(folders_of(name), is_a_file)) {
      return;
    }
    const bool exists = expected_.contains(name);
    if (exists && (!is_a_file(name) || random.percent(50))) {
      return remove(name);
    }
    for (const std::string_view above : folders_of(name)) {
      expected_.emplace(above, Content());
    }
    if (!exists && random.percent(30)) {
      expected_.emplace(name, Content());
      return send("mkdir", name, request::Create{target_of(name), {RegionKind::directory}});
    }
    const auto tag = static_cast<std::uint32_t>(calls_.size() + 1);
    expected_[name] = tag;
    send("put", name, put_tagged(target_of(name), tag, !exists || random.percent(50)));
  }

  void remove(const std::string& name) {
    // '0' is the character after '/', so this goes backwards through all that is below the name.
    for (const auto last = expected_.lower_bound(name + '0'); std::prev(last)->first != name;) {
      remove(std::string(std::prev(last)->first));
    }
    send("remove", name, request::Remove{target_of(name)});
    expected_.erase(name);
    has_first_file_ = has_first_file_ && name != "a";
  }

  Target target_of(const std::string& name) {
    if (name == "a" && has_first_file_ && world_.random().percent(30)) {
      return {directory_.file};
    }
    return world_.random().percent(10) ? Target{directory_.kid, name} : Target{{}, directory_.path + '/' + name};
  }

  void send(std::string_view verb, const std::string& name, Request::Body request) {
    touched_.insert(name);
    calls_.emplace_back(fmt::format("request {}, {} {},", calls_.size() + 1, verb, name),
                        client_.call(std::move(request)));
  }

  Task<> compare(std::string name) {
    const request::Look look{{directory_.kid, name}};
    const Result<reply::Stat> stat = co_await client_.ask<reply::Stat>(look).attempt();
    if (!stat && stat.error().code != ErrorCode::not_found) {
      co_return fail(stat.error());
    }
    const auto describe = [](Content content) { return content ? fmt::format("write {}", *content) : "a directory"; };
    const std::string found =
        stat ? describe(stat->kind == RegionKind::file ? Content(stat->info.metadata.mode) : Content()) : "nothing";
    const std::string wanted = expected_.contains(name) ? describe(expected_.at(name)) : "nothing";
    check<"order: pipelined changes of names leave what they would one at a time">(world_, found == wanted, [&] {
      return fmt::format("{}/{} is {}, and not {}", directory_.path, name, found, wanted);
    });
    co_return {};
  }

  World& world_;
  Client& client_;
  Directory directory_;
  std::map<std::string, Content> expected_{{"a", 0}};
  bool has_first_file_ = true;
  std::set<std::string> touched_;
  std::list<std::pair<std::string, Task<Reply::Body>>> calls_;
};

Task<> PipelinedNames::run_one(Client& client) {
  if (std::optional<Directory> directory = std::exchange(next_, std::nullopt)) {
    Pipeline pipeline(world_, client, std::move(*directory));
    co_await pipeline.run().attempt();
  }
  const request::Create create{{{}, fmt::format("pipeline-{}", ++directories_)}, {RegionKind::directory}};
  const reply::Stat made = co_await client.ask<reply::Stat>(create);
  const request::Put put = put_tagged({made.kid, "a"}, 0, true);
  const reply::Written file = co_await client.ask<reply::Written>(put);
  next_ = {create.target.path, made.kid, file.kid};
  co_return {};
}

}  // namespace khazana::sim
