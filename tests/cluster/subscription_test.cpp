#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

const Creation kAsLog{.attributes = {{"policy", "append"}}};

/// The records that come, end to end, up to and including `last`.
std::string records_through(Inbox<Records>& batches, const std::string& last) {
  std::string text;
  while (!text.ends_with(last)) {
    for (const Record& record : must(batches.take()).records) {
      text += record.bytes;
    }
  }
  return text;
}

Change next_change(Inbox<Changes>& batches) {
  while (true) {
    if (const Changes batch = must(batches.take()); !batch.changes.empty()) {
      return batch.changes.front();
    }
  }
}

TEST_CASE("a follower gets the last records, then each new one, even after a rename") {
  Cluster cluster{"home", "edge"};
  const Client home = cluster["home"].connect();
  const Client edge = cluster["edge"].connect();
  must(home.alloc_region("/room", kAsLog));
  must(home.update("/room", Edits().append("", "a").append("", "b").append("", "c")));

  Inbox<Records> batches;
  const Subscription follower = must(edge.follow("/room", {.last = 2}, batches.callback()));
  must(home.append("/room", "d"));
  CHECK(records_through(batches, "d") == "bcd");

  must(home.move("/room", "/hall"));
  must(home.append("/hall", "e"));
  must(home.append("/hall", "f"));
  CHECK(records_through(batches, "f") == "ef");
}

TEST_CASE("read_changes gives what has changed since a version or a cursor, and does not wait for more") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.alloc_region("/site", {.kind = Kind::bundle}));
  const Version before = must(client.replace("/site/old", "1")).version;
  CHECK(must(client.read_changes("/site", {.since = before})).changes.empty());

  must(client.update("/site", Edits().replace("new", "22").remove("old")));
  const Changes batch = must(client.read_changes("/site", {.since = before}));
  REQUIRE(batch.changes.size() == 2);
  CHECK((batch.changes[0].object == "new" && batch.changes[0].size == 2));
  CHECK((batch.changes[1].object == "old" && batch.changes[1].removed));
  CHECK(!batch.more);
  CHECK(must(client.read_changes("/site", {.after = batch.next})).changes.empty());
}

TEST_CASE("a follower is told of its server's death, and goes on with no gap or repeat") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.append("/room", "a", {.create = kAsLog}));
  Inbox<Records> batches;
  const Subscription follower = client.async().follow("/room", {.last = kToEnd}, batches.callback());
  CHECK(records_through(batches, "a") == "a");

  cluster["home"].kill();
  CHECK(must(batches.take()).cut_off);
  cluster["home"].restart();
  must(client.append("/room", "b"));
  CHECK(records_through(batches, "b") == "b");
}

TEST_CASE("a stored cursor resumes after a restart, but not in a new region of the same name") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.append("/room", "a", {.create = kAsLog}));
  const std::string stored = must(client.read_records("/room", {.last = kToEnd})).next.text();
  must(client.append("/room", "b"));

  cluster["home"].restart();
  const FollowOptions resume{.after = must(Cursor::parse(stored))};
  const Records rest = must(cluster["home"].connect().read_records("/room", resume));
  REQUIRE(rest.records.size() == 1);
  CHECK(rest.records[0].bytes == "b");

  must(client.remove("/room"));
  must(client.append("/room", "another", {.create = kAsLog}));
  CHECK_FALSE(client.read_records("/room", resume).has_value());
}

TEST_CASE("a follower ends when its region is removed") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  CHECK(code_of(client.follow("/room", {}, {})) == ErrorCode::not_found);
  must(client.alloc_region("/room", kAsLog));
  Inbox<Records> batches;
  const Subscription follower = must(client.follow("/room", {}, batches.callback()));
  CHECK(must(batches.take()).records.empty());

  must(client.remove("/room"));
  CHECK(code_of(batches.take()) == ErrorCode::not_found);
}

TEST_CASE("a watcher hears only of its range, and may read from its callback") {
  Cluster cluster{"home", "edge"};
  const Client home = cluster["home"].connect();
  const Client edge = cluster["edge"].connect();
  must(home.replace("/board", std::string(65'536, '.'), {.create = Creation{.attributes = {{"policy", "lww"}}}}));

  Inbox<Data> reads;
  const auto read_what_changed = [&, tell = reads.callback()](const Result<Changes>& batch) {
    for (const Change& change : batch ? batch->changes : std::vector<Change>{}) {
      tell(edge.read("/board", change.ranges.at(0).offset, change.ranges.at(0).length));
    }
  };
  const Subscription watcher = must(edge.snoop_region("/board", {.offset = 32'768, .size = 4096}, read_what_changed));
  must(home.write("/board", 0, "elsewhere"));
  must(home.write("/board", 32'768, "goal"));
  CHECK(must(reads.take()).bytes == "goal");
}

TEST_CASE("a watcher can start from an earlier version") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.alloc_region("/site", {.kind = Kind::bundle}));
  const Version before = must(client.replace("/site/page", "text")).version;
  must(client.remove("/site/page"));

  Inbox<Changes> batches;
  const Subscription watcher = must(client.snoop_region("/site", {.since = before}, batches.callback()));
  const Change change = next_change(batches);
  CHECK(change.object == "page");
  CHECK(change.removed);
}

}  // namespace
}  // namespace khazana::testing
