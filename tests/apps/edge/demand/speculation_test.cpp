#include <doctest/doctest.h>

#include "tests/apps/edge/demand/logs.h"
#include "tests/cluster/scratch.h"
#include "tools/apps/edge/demand/model_file.h"
#include "tools/apps/edge/demand/speculation/prefetcher.h"
#include "tools/apps/edge/demand/speculation/trace_replay.h"

namespace khazana::tools::edge::demand {
namespace {

constexpr int kDay = 86400;

/// The row of the log's first document, as "PATH P P*; ...".
std::string first_row(const WebLog& log, const DependencyOptions& options, Duration before_end = -1s) {
  std::string text;
  for (const Successor& each : Dependencies(log, options).row(0, log.reads.back().at - before_end)) {
    text += fmt::format("{} {:.2f} {:.2f}; ", log.documents[each.document].path, each.direct, each.chained);
  }
  return text;
}

TEST_CASE("the closure follows a chain to the end of its stride, and P only for one stride's time") {
  const WebLog log = log_of(logged("1", 0, "/a") + logged("1", 4, "/b") + logged("1", 8, "/c") + logged("1", 9, "/b") +
                            logged("2", 1, "/a") + logged("2", 6, "/c") + logged("2", 12, "/d") +  //
                            logged("3", 2, "/a") + logged("4", 3, "/d") + logged("5", 3, "/a"));
  CHECK(first_row(log, {.support = 1}) == "/c 0.25 0.50; /b 0.25 0.25; ");
  CHECK(first_row(log, {.support = 2}) == "/c 0.25 0.50; ");
  CHECK(first_row(log, {.stride = 6s, .support = 1}) == "/c 0.25 0.50; /b 0.25 0.25; /d 0.00 0.25; ");
  CHECK(first_row(log, {.support = 1}, 6s) == "/b 0.25 0.25; ");
}

TEST_CASE("old reads count less with ageing, and not at all past the history") {
  const WebLog log = log_of(logged("1", 0, "/a") + logged("1", 0, "/old") + logged("2", 2 * kDay, "/a") +
                            logged("2", 2 * kDay, "/new"));
  CHECK(first_row(log, {.support = 1}) == "/old 0.50 0.50; /new 0.50 0.50; ");
  CHECK(first_row(log, {.half_life = 24h, .support = 1}) == "/new 0.80 0.80; /old 0.20 0.20; ");
  CHECK(first_row(log, {.history = 24h, .support = 1}) == "/new 1.00 1.00; ");
}

TEST_CASE("a crawler's endless stride gives a row of bounded length") {
  std::string text;
  for (int i = 0; i < 500; ++i) {
    text += logged("robot", i, fmt::format("/{}", i));
  }
  const WebLog log = log_of(text);
  CHECK(Dependencies(log, {.support = 1}).row(0, log.reads.back().at).size() == Dependencies::kMostSuccessors);
}

std::string summary(const Costs& costs) {
  return fmt::format("{:.0f} sent, {:.0f} requests, {:.0f} missed", costs.sent_bytes, costs.requests,
                     costs.missed_bytes);
}

TEST_CASE("a replay counts what each variant sends and saves") {
  // Training: the icon always follows the page, and the film half the time.
  const std::string training = logged("1", 0, "/page", 100) + logged("1", 1, "/icon", 10) +
                               logged("1", 2, "/film", 1000) + logged("2", 10, "/page", 100) +
                               logged("2", 11, "/icon", 10) + logged("3", 20, "/icon", 10);
  // Client 3 has the icon from before, 4 is new, and 1 comes back after two hours.
  const WebLog log = log_of(training + logged("3", 100, "/page", 100) + logged("3", 101, "/icon", 10) +
                            logged("4", 200, "/page", 100) + logged("4", 201, "/icon", 10) +
                            logged("1", 7300, "/page", 100) + logged("1", 7301, "/icon", 10));
  const TraceReplay replay(log, {.dependencies = {.support = 1}});
  CHECK(replay.tested_reads() == 6);
  CHECK(summary(replay.play_without_speculation({})) == "210 sent, 3 requests, 210 missed");
  CHECK(summary(replay.play({}, {.threshold = 1})) == "220 sent, 2 requests, 200 missed");
  CHECK(summary(replay.play({}, {.threshold = 0.5})) == "2220 sent, 2 requests, 200 missed");
  CHECK(summary(replay.play({}, {.threshold = 0.5, .most_bytes = 999})) == "220 sent, 2 requests, 200 missed");
  CHECK(summary(replay.play({Delivery::cooperative}, {})) == "210 sent, 2 requests, 200 missed");
  CHECK(summary(replay.play({Delivery::hint}, {})) == "210 sent, 3 requests, 200 missed");
  CHECK(summary(replay.play({.session = 1h}, {})) == "330 sent, 3 requests, 300 missed");
  CHECK(replay.play({Delivery::hint}, {}).service_time() == 2 * 10'000 + 200);
}

TEST_CASE("a replay learns from tested reads only once an update has come after them") {
  const auto visit = [](const char* client, int second) {
    return logged(client, second, "/a") + logged(client, second + 1, "/b");
  };
  const WebLog log = log_of(visit("1", 0) + visit("2", 100) + visit("3", 200) + visit("4", kDay));
  CHECK(TraceReplay(log, {.training_share = 0}).play({}, {}).requests == 7);
  CHECK(TraceReplay(log, {.training_share = 0, .update = 0s}).play({}, {}).requests == 8);
}

TEST_CASE("a model comes back from its file, with names of any bytes") {
  const Scratch files;
  const WebLog log =
      log_of(logged("1", 0, "/alone") + logged("1", 60, "/d/index.html") + logged("1", 61, "/%e9%0a\".css?v=1", 7) +
             logged("2", 0, "/d/") + logged("3", 0, "/d/index.html"));
  must(save_model(files.path("model"), build_model(log, {.support = 1})));
  const Model model = must(load_model(files.path("model")));
  REQUIRE(model.documents.size() == 2);
  CHECK(model.documents[0].path == "/d/");
  CHECK(model.documents[0].spelling == "/d/index.html");
  CHECK(model.documents[1].path == "/\xe9\n\".css");
  CHECK(model.documents[1].spelling.empty());
  CHECK(model.documents[1].bytes == 7);
  CHECK(model.rows[0].at(0).document == 1);
  CHECK(model.rows[0].at(0).chained == 1.0F / 3);
}

TEST_CASE("a model that is damaged, or of another format, is refused") {
  const Scratch files;
  const auto refusal = [&](const std::string& text) {
    files.write("model", text);
    const Result<Model> model = load_model(files.path("model"));
    REQUIRE(code_of(model) == ErrorCode::invalid);
    return model.error().message;
  };
  const auto with = [](const char* path, const char* next) {
    return fmt::format(R"({{"kedge_model":1,"documents":[{{"path":"{}","bytes":1,"hint":true,"next":{}}}]}})", path,
                       next);
  };
  CHECK(contains(refusal(R"({"kedge_model":2})"), "it has format 2, and this kedge reads 1"));
  CHECK(contains(refusal(R"({"kedge_model":1,"documents":[)"), "not whole JSON"));
  CHECK(contains(refusal("[1]"), "not a model"));
  CHECK(contains(refusal(std::string(1'000'000, '[') + std::string(1'000'000, ']')), "model"));
  CHECK(contains(refusal(with("/../a", "[]")), "document 0: it needs a \"path\" within the site"));
  CHECK(contains(refusal(with("/a", "[[1,1,1]]")), "a document's position"));
  CHECK(contains(refusal(with("/a", "[[0,1,2]]")), "from 0 to 1"));
}

TEST_CASE("a document is prefetched once, until its quiet time is over") {
  Inbox<DocumentId> fetched;
  {
    Prefetcher prefetcher(2, [note = fetched.callback()](DocumentId document) { note(document); });
    const auto start = Prefetcher::Clock::now();
    prefetcher.want(0, start);
    CHECK(must(fetched.take()) == 0);
    prefetcher.want(0, start + Prefetcher::kQuietTime - 1ms);
    prefetcher.want(1, start);
    CHECK(must(fetched.take()) == 1);
    prefetcher.want(0, start + Prefetcher::kQuietTime);
    CHECK(must(fetched.take()) == 0);
  }
  CHECK(fetched.empty());
}

}  // namespace
}  // namespace khazana::tools::edge::demand
