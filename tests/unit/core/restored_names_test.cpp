// What becomes of a name when its directory or its region is restored from a backup.
#include "tests/unit/core/four_sites.h"

namespace khazana::sim {
namespace {

TEST_CASE("a file that a restore brings back keeps its name, though a copy saw it removed") {
  FourSites sites;
  const Disk::Image file_backup = sites["file"].host.disk.backup();
  const Disk::Image from_backup = sites["from"].host.disk.backup();
  must(sites.user().ask<reply::Done>(request::Remove{target("/from/note")}));
  sites["file"].host.crash(true);
  sites["from"].host.crash(true);
  sites.wait(2s);
  sites.restore("from", from_backup);
  SUBCASE("and its home is back") {
    sites.restore("file", file_backup);
    sites.wait(5s);
    CHECK(code_of(sites.user().try_get("/from/note")) == ErrorCode::ok);
  }
  SUBCASE("and its home is still down") {
    sites.wait(5s);
    CHECK_FALSE(sites.user().try_get("/from/note").has_value());
    CHECK(list_at(sites.user(), "/from").stale);
    sites.wait(1min);
    sites.restore("file", file_backup);
  }
  sites.wait(1min);
  CHECK(sites["file"].get("/from/note") == "text");
  CHECK(readable_names(sites.user()) == Lines{"/from/note"});
}

TEST_CASE("a dead name that a restore of its directory brings back goes once it has been looked up") {
  FourSites sites;
  const Disk::Image backup = sites["from"].host.disk.backup();
  must(sites.user().ask<reply::Done>(request::Remove{target("/from/note")}));
  sites["from"].host.crash(true);
  sites.wait(2s);
  sites.restore("from", backup);
  sites.wait(5s);
  CHECK(code_of(sites.user().try_get("/from/note")) == ErrorCode::not_found);
  CHECK(readable_names(sites.user()).empty());
  sites.wait(20s);
  CHECK(entries_in(sites) == 0);
}

TEST_CASE("a new region whose name has been seen outlives a restore of its directory") {
  FourSites sites;
  const Disk::Image backup = sites["to"].host.disk.backup();
  {
    const Task<Reply::Body> call = sites.another_user_at("user").client.call(replacing("/to/new", "text"));
    REQUIRE(sites.world.run_until([&] { return !stored_entries(sites["to"], sites.to).empty(); }, 5s));
    sites.wait(10ms);
    sites.restart("user");
  }
  const std::string made = "kid:" + to_string(must(sites.user().try_get("/to/new")).stat.kid);
  sites["to"].host.crash(true);
  sites.wait(2s);
  sites.restore("to", backup);
  sites.wait(1min);
  CHECK(sites.user().get(made) == "text");
}

TEST_CASE("a name stays if it is the last trace of a region whose home was restored") {
  FourSites sites;
  const Disk::Image backup = sites["file"].host.disk.backup();
  must(sites["file"].ask<reply::Done>(request::Move{target("/from/note"), target("/to/note")}));
  sites.restore("file", backup);
  sites.wait(5s);
  CHECK(code_of(sites["to"].try_get("/to/note")) == ErrorCode::not_found);
  sites.wait(30s);
  CHECK(stored_entries(sites["to"], sites.to) == Lines{"note"});
}

}  // namespace
}  // namespace khazana::sim
