#include <vector>

#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

using Names = std::vector<std::string>;

Names names_in(const std::vector<Entry>& entries) {
  Names names;
  for (const Entry& entry : entries) {
    names.push_back(entry.name);
  }
  return names;
}

TEST_CASE("a session sees its own writes, and others see them only after its close") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.alloc_region("/site", {.kind = Kind::bundle, .attributes = {{"policy", "lww"}}}));
  must(client.update("/site", Edits().replace("old", "moved").replace("junk", "x")));

  Session session = must(client.open_region("/site", 0, 0, Mode::write));
  must(session.replace("index", "hello, world"));
  must(session.truncate("index", 5));
  must(session.write("index", 5, "!"));
  must(session.set_metadata("index", {.mode = 0600}));
  must(session.rename("old", "css/new"));
  must(session.remove("junk"));
  CHECK(must(session.read("index", 0, kToEnd)).bytes == "hello!");
  CHECK(names_in(must(session.list("", Depth::all))) == Names{"css/new", "index"});
  CHECK(names_in(must(client.list("/site")).entries) == Names{"junk", "old"});

  must(session.close());
  CHECK(names_in(must(client.list("/site")).entries) == Names{"css", "index"});
  CHECK(must(client.read("/site/css/new")).bytes == "moved");
  CHECK(must(client.stat("/site/index")).metadata.mode == 0600);
  CHECK(must(client.stat("/site/css")).kind == Kind::folder);
}

TEST_CASE("a reading session keeps its snapshot") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.replace("/file", "before", {.create = Creation{.attributes = {{"policy", "lww"}}}}));

  Session session = must(client.open_region("/file", 0, 0, Mode::read));
  must(client.replace("/file", "after"));
  CHECK(must(session.read(0, 100)).bytes == "before");
  must(session.close());
}

TEST_CASE("a session that is dropped leaves no trace, and no lock") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.replace("/file", "kept", {.create = Creation{}}));
  {
    Session existing = must(client.open_region("/file", 0, 0, Mode::write));
    must(existing.replace(noise(3 * limits::kMiB)));
    Session fresh = must(client.open_region("/new", 0, 0, Mode::write, {.create = Creation{}}));
    CHECK_FALSE(fresh.exists());
    must(fresh.replace("never"));
  }
  must(client.write("/file", 4, " too"));
  CHECK(must(client.read("/file")).bytes == "kept too");
  CHECK(code_of(client.stat("/new")) == ErrorCode::not_found);
}

TEST_CASE("a conditional close fails whole if an object that it read has changed") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.alloc_region("/bank", {.kind = Kind::bundle, .attributes = {{"policy", "lww"}}}));
  must(client.update("/bank", Edits().replace("ann", "10").replace("bob", "0")));

  Session session = must(client.open_region("/bank", 0, 0, Mode::write));
  const Version seen = must(session.stat("ann")).version;
  must(session.replace("ann", "0"));
  must(session.replace("bob", "10"));
  must(client.replace("/bank/ann", "3"));

  CHECK(code_of(session.close({{"ann", seen}})) == ErrorCode::conflict);
  CHECK(must(client.read("/bank/bob")).bytes == "0");
}

TEST_CASE("a session dies with its server, and its client goes on") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  must(client.replace("/file", "kept", {.create = Creation{}}));
  Session session = must(client.open_region("/file", 0, 0, Mode::write));
  must(session.replace("lost"));
  CHECK(must(session.read(0, 4)).bytes == "lost");

  cluster["home"].restart();
  CHECK(must(client.read("/file")).bytes == "kept");
  CHECK(code_of(session.close()) == ErrorCode::unavailable);
}

TEST_CASE("an asynchronous session takes all its calls at once, and keeps their order") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  Inbox<AsyncSession> opened;
  client.async().open_region("/file", 0, 0, Mode::write, {.create = Creation{}}, opened.callback());
  AsyncSession session = must(opened.take());

  const std::string content = noise(3 * limits::kMiB + 1);
  Inbox<Data> read;
  Inbox<Written> closed;
  session.stage(Edits().replace("", content));
  session.read("", 0, kToEnd, read.callback());
  session.stage(Edits().replace("", "short"));
  session.close(closed.callback());

  CHECK((must(read.take()).bytes == content));
  must(closed.take());
  CHECK(must(client.read("/file")).bytes == "short");
}

}  // namespace
}  // namespace khazana::testing
