#include <future>
#include <vector>

#include "tests/unit/kclient/mock_server.h"
#include "tools/apps/kctl/command_line.h"
#include "tools/apps/kctl/commands/failures.h"

namespace khazana::testing {
namespace {

using Priorities = std::vector<int>;

/// Runs a command on another thread, and then asks for the server's status, to mark its end.
std::future<Status> start_command(const Client& client, std::vector<std::string> words) {
  auto arguments = std::get<tools::kctl::Arguments>(must(tools::kctl::parse_command_line(std::move(words))));
  return std::async(std::launch::async, [&client, arguments = std::move(arguments)] {
    Status outcome = arguments.command(client, arguments);
    client.async().status({});
    return outcome;
  });
}

/// Plays a server where "/" is a directory that holds "site", an empty bundle. Notes the priority of each write.
struct WriteRecorder {
  static reply::Stat stat_of(const schema::Target& target) {
    return {.kind = target.path.empty() ? schema::RegionKind::directory : schema::RegionKind::bundle,
            .policy = "strict"};
  }

  schema::Reply::Body operator()(const request::Put& put) {
    priorities.push_back(put.priority);
    return reply::Written{};
  }
  schema::Reply::Body operator()(const request::Open& open) {
    listing_root = open.mode == schema::OpenMode::read;
    if (open.mode == schema::OpenMode::write) {
      priorities.push_back(open.priority);
    }
    return reply::Opened{schema::SessionId{1}, true, {stat_of(open.target)}};
  }
  schema::Reply::Body operator()(const request::List& /*list*/) const {
    const reply::Listed site{"site", {.links = {{.kind = schema::RegionKind::bundle}}}};
    return listing_root ? reply::Listing{{site}} : reply::Listing{};
  }
  schema::Reply::Body operator()(const request::Look& look) const { return stat_of(look.target); }
  schema::Reply::Body operator()(const request::Close& /*close*/) const { return reply::Written{}; }
  schema::Reply::Body operator()(const auto& /*other*/) const { return reply::Done{}; }

  Priorities priorities;
  bool listing_root = false;
};

/// `before_answer` sees each request first.
Status run_against(WriteRecorder& recorder, std::vector<std::string> words,
                   const std::function<void(const schema::Request::Body&)>& before_answer) {
  MockServer server;
  const Client client = server.connect();
  auto outcome = start_command(client, std::move(words));
  for (auto asked = server.receive_work(); !std::holds_alternative<request::Inspect>(asked.body);
       asked = server.receive_work()) {
    before_answer(asked.body);
    server.answer(asked, std::visit(recorder, asked.body));
  }
  return outcome.get();
}

Priorities priorities_sent_by(std::vector<std::string> words) {
  WriteRecorder recorder;
  must(run_against(recorder, std::move(words), [](const auto& /*request*/) {}));
  return recorder.priorities;
}

TEST_CASE("put commits nothing of a file that keeps changing") {
  const Scratch files;
  files.write("in/live", std::string(32 * limits::kMiB, 'x'));
  std::vector<std::string> words;
  SUBCASE("alone") { words = {"put", "/file", files.path("in/live")}; }
  SUBCASE("into a bundle") { words = {"put", "-r", "/site", files.path("in")}; }
  SUBCASE("into a directory") { words = {"put", "-r", "/", files.path("in")}; }

  // The file is larger than the window of unanswered writes, so each attempt meets a change.
  WriteRecorder recorder;
  const Status outcome = run_against(recorder, words, [&](const schema::Request::Body& asked) {
    std::ofstream(files.path("in/live"), std::ios::app) << 'y';
    CHECK(!std::holds_alternative<request::Close>(asked));
    CHECK(!std::holds_alternative<request::Put>(asked));
  });
  CHECK(code_of(outcome) == ErrorCode::failed);
}

TEST_CASE("put -r into a directory stores the files beside one that vanishes") {
  const Scratch files;
  for (const char* name : {"a", "b", "c"}) {
    files.write(name, "text");
  }
  WriteRecorder recorder;
  const Status outcome = run_against(recorder, {"put", "-r", "/", files.path()},
                                     [&](const auto& /*request*/) { std::filesystem::remove(files.path("b")); });
  CHECK(code_of(outcome) == ErrorCode::failed);
  CHECK(recorder.priorities.size() == 2);
}

TEST_CASE("a tree command stops once its own server is gone") {
  MockServer server;
  const Client client = server.connect(std::chrono::milliseconds(100));
  server.vanish();
  tools::kctl::Failures failures(client);
  must(failures.note("/a", fail(ErrorCode::conflict, "it is in the way")));
  const Status walked = failures.note("/b", fail(ErrorCode::unknown, "no answer"));
  CHECK(code_of(walked) == ErrorCode::unavailable);
  CHECK(code_of(failures.result(walked, "failed")) == ErrorCode::unknown);
}

TEST_CASE("put gives its priority to every update that it makes") {
  const Scratch files;
  files.write("small", "text");
  files.write("large", std::string(limits::kWriteBytes + 1, 'x'));
  files.write("site/page", "text");

  CHECK(priorities_sent_by({"put", "/file", files.path("small")}) == Priorities{0});
  CHECK(priorities_sent_by({"put", "--priority", "1", "/file", files.path("small")}) == Priorities{1});
  CHECK(priorities_sent_by({"put", "--priority", "2", "/file", files.path("large")}) == Priorities{2});
  CHECK(priorities_sent_by({"put", "-r", "--priority", "3", "/site", files.path("site")}) == Priorities{3});
  CHECK(priorities_sent_by({"put", "-r", "--priority", "4", "/", files.path()}) == Priorities{4, 4, 4});
}

TEST_CASE("kctl evict fails as the server does") {
  MockServer server;
  const Client client = server.connect();
  auto outcome = start_command(client, {"evict", "/file"});
  const auto evict = server.expect<request::Evict>();
  CHECK(evict->target.path == "file");
  server.answer(evict, Error{ErrorCode::unavailable, "a session uses it"});
  CHECK(code_of(outcome.get()) == ErrorCode::unavailable);
}

}  // namespace
}  // namespace khazana::testing
