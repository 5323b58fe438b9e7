#include <future>
#include <vector>

#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

const WriteOptions kCreate{.create = Creation{}};
const Creation kLog{.attributes = {{"policy", "append"}}};

std::vector<std::string> all_records(const Client& client, const Path& path) {
  std::vector<std::string> records;
  FollowOptions options{.last = kToEnd};
  for (bool more = true; more;) {
    const Records batch = must(client.read_records(path, options));
    for (const Record& record : batch.records) {
      records.push_back(record.bytes);
    }
    options.after = batch.next;
    more = batch.more;
  }
  return records;
}

TEST_CASE("what one server's client writes, another's reads, by path or by KID") {
  Cluster cluster{"home", "edge"};
  const Client writer = cluster["home"].connect();
  const Client reader = cluster["edge"].connect();

  const Written written = must(writer.replace("/docs/plan", "first draft", kCreate));
  must(writer.write("/docs/plan", 0, "final"));

  CHECK(must(reader.read("/docs/plan")).bytes == "final draft");
  CHECK(must(reader.read(written.kid, 6, 100)).bytes == "draft");
  const Stat stat = must(reader.stat("/docs/plan"));
  CHECK(stat.kid == written.kid);
  CHECK(stat.home == "home");
  CHECK(stat.policy == "strict");
}

TEST_CASE("a region without a name lives by its KID until it is freed") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();

  const Kid kid = must(client.alloc_region()).kid;
  must(client.replace(kid, "nameless"));
  CHECK(must(client.read(kid)).bytes == "nameless");
  CHECK(must(client.list("/")).entries.empty());

  must(client.free_region(kid));
  CHECK(code_of(client.read(kid)) == ErrorCode::not_found);
}

TEST_CASE("content too large for one request goes in and comes out whole") {
  Cluster cluster{"home", "edge"};
  const std::string content = noise(limits::kWriteBytes + 12'345);
  must(cluster["home"].connect().replace("/large", content, kCreate));

  const Client reader = cluster["edge"].connect();
  CHECK((must(reader.read("/large")).bytes == content));
  std::string streamed;
  must(reader.read_to("/large", 7, 5 * limits::kMiB, [&](const Data& piece) {
    streamed += piece.bytes;
    return Status{};
  }));
  CHECK((streamed == content.substr(7, 5 * limits::kMiB)));
}

TEST_CASE("a conditional write loses to one that came between") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.replace("/file", "one", kCreate));
  const WriteOptions unchanged{.conditions = {{"", must(client.stat("/file")).version}}};

  must(client.replace("/file", "two", unchanged));
  CHECK(code_of(client.replace("/file", "three", unchanged)) == ErrorCode::conflict);
  CHECK(must(client.read("/file")).bytes == "two");
}

TEST_CASE("a copy's attributes are its own, and a region's are everyone's") {
  Cluster cluster{"home", "edge"};
  const Client home = cluster["home"].connect();
  const Client edge = cluster["edge"].connect();
  must(home.alloc_region("/file", {.attributes = {{"policy", "lww"}}}));

  CHECK(must(edge.set_copy_attr("/file", {{"pin", "true"}})).at("pin") == "true");
  CHECK(must(home.get_copy_attr("/file")).at("pin") == "false");
  must(edge.set_attr("/file", {{"lease", "3s"}}));
  CHECK(must(home.get_attr("/file")).at("lease") == "3s");
  CHECK(code_of(home.set_attr("/file", {{"colour", "red"}})) == ErrorCode::invalid);
}

TEST_CASE("threads that share a client each get their own answers") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  const auto write_and_read_back = [&](const std::string& path) {
    int matches = 0;
    for (int round = 0; round < 25; ++round) {
      const std::string content = path + std::to_string(round);
      const auto read = client.replace(path, content, kCreate).and_then([&](Written) { return client.read(path); });
      matches += read && read->bytes == content ? 1 : 0;
    }
    return matches;
  };

  std::vector<std::future<int>> threads;
  for (const char* path : {"/a", "/b", "/c", "/d", "/e", "/f"}) {
    threads.push_back(std::async(std::launch::async, write_and_read_back, path));
  }
  for (auto& thread : threads) {
    CHECK(thread.get() == 25);
  }
}

TEST_CASE("more pipelined appends than a connection may hold keep their order") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.alloc_region("/log", kLog));

  Inbox<Written> answers;
  std::vector<std::string> sent;
  while (sent.size() < limits::kRequestsPerClient + 500) {
    client.async().append("/log", sent.emplace_back(std::to_string(sent.size())), answers.callback());
  }
  for (std::size_t i = 0; i < sent.size(); ++i) {
    must(answers.take());
  }
  CHECK(all_records(client, "/log") == sent);
}

TEST_CASE("a server killed in the middle of a pipeline neither doubles nor loses a record") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.alloc_region("/log", kLog));

  Inbox<Written> answers;
  std::vector<std::string> sent;
  for (int round = 0; round < 3; ++round) {
    for (int i = 0; i < 2000; ++i) {
      client.async().append("/log", sent.emplace_back(std::to_string(sent.size())), answers.callback());
    }
    must(answers.take());
    cluster["home"].restart();
    for (int i = 1; i < 2000; ++i) {
      must(answers.take());
    }
  }
  CHECK(all_records(client, "/log") == sent);
}

}  // namespace
}  // namespace khazana::testing
