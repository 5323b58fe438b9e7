#include <list>
#include <set>
#include <vector>

#include "kserver/core/requests/authorization.h"
#include "schema/path.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

User& user_with_key(Story& story, const char* server, std::string prefix, bool read_only = false) {
  story[server].host.access = {false, read_only, std::move(prefix)};
  User& user = story.another_user_at(server);
  must(user.ask<reply::Done>(request::Abort{}));  // It connects.
  story[server].host.access = {};
  return user;
}

ErrorCode answer_to(Story& story, User& user, Request::Body request) {
  return code_of(story.world.finish(user.client.call(std::move(request))));
}

std::vector<Request::Body> reads_of(const Target& at) {
  return {request::Look{at},   request::Get{at, 0, 1},     request::Open{at},
          request::Sync{at},   request::Survey{at},        request::Configure{at},
          request::Follow{at}, request::ListConflicts{at}, request::Snoop{at}};
}

std::vector<Request::Body> writes_to(const Target& at) {
  return {request::Put{at, {}, {{.kind = EditKind::resize}}},
          request::Open{at, OpenMode::write},
          request::Configure{at, false, {{"lease", "5s"}}},
          request::Configure{at, true, {{"pin", "true"}}},
          request::Create{at},
          request::DropConflict{at, "1.1"},
          request::Evict{at},
          request::Move{at, target("/public/moved")},
          request::Move{target("/public/page"), at},
          request::Remove{at}};
}

TEST_CASE("a key's prefix holds for every request, by path and by KID") {
  Story story({"home", "edge"});
  const Kid secret = story["home"].create("/secret");
  const Kid page = story["home"].create("/public/page");
  story["home"].create("/public-not/page");
  const Kid root = must(story["home"].ask<reply::Stat>(request::Look{})).kid;
  const Kid unnamed = must(story["home"].ask<reply::Stat>(request::Create{})).kid;
  User& user = user_with_key(story, "edge", "/public");

  for (const Target& outside :
       {target("/secret"), target("/"), target("/public-not/page"), target("/missing"), Target{secret}, Target{root},
        Target{root, "secret"}, Target{unnamed}, Target{{7, 7}}}) {
    for (const auto& requests : {reads_of(outside), writes_to(outside)}) {
      for (const Request::Body& request : requests) {
        CAPTURE(to_string(outside));
        CAPTURE(request.index());
        CHECK(answer_to(story, user, request) == ErrorCode::denied);
      }
    }
  }
  CHECK(answer_to(story, user, request::Look{{{}, "public/../secret"}}) == ErrorCode::invalid);
  for (const Target& inside : {target("/public/page"), Target{page}, Target{root, "public/page"}}) {
    for (const Request::Body& request : reads_of(inside)) {
      CHECK(answer_to(story, user, request) == ErrorCode::ok);
    }
  }
  user.put("/public/new/file", "text");
}

TEST_CASE("a KID stops working once its region has been moved out of the prefix") {
  Story story({"home", "edge"});
  const std::string page = "kid:" + to_string(story["home"].create("/public/folder/page", "policy=lww"));
  User& user = user_with_key(story, "edge", "/public");
  user.get(page);

  must(story["home"].ask<reply::Done>(request::Move{target("/public/folder"), target("/folder")}));
  CHECK(code_of(user.try_get(page)) == ErrorCode::denied);
}

TEST_CASE("a prefix may end inside a bundle") {
  Story story({"home"});
  const Kid site = story["home"].create("/site", "policy=lww", RegionKind::bundle);
  story["home"].put("/site/open/page", "text");
  story["home"].put("/site/closed", "secret");
  User& user = user_with_key(story, "home", "/site/open");

  CHECK(user.get("kid:" + to_string(site) + "/open/page") == "text");
  CHECK(answer_to(story, user, request::Get{{site, "closed"}, 0, 1}) == ErrorCode::denied);
  CHECK(answer_to(story, user, request::ListConflicts{target("/site/open")}) == ErrorCode::denied);
  CHECK(answer_to(story, user, request::ReadConflict{target("/site/open"), "1.1"}) == ErrorCode::denied);
  CHECK(code_of(user.read(user.open("/site/open", OpenMode::read), "../closed")) == ErrorCode::invalid);
}

TEST_CASE("a read-only key changes nothing, and no client key operates the server") {
  Story story({"home"});
  story["home"].put("/public/page", "text");
  User& reader = user_with_key(story, "home", "/", true);
  User& writer = user_with_key(story, "home", "/");

  for (const Request::Body& request : writes_to(target("/public/page"))) {
    CHECK(answer_to(story, reader, request) == ErrorCode::denied);
  }
  const SessionId session = reader.open("/public/page", OpenMode::read);
  CHECK(answer_to(story, reader, request::Stage{session, {{.kind = EditKind::resize}}}) == ErrorCode::denied);
  CHECK(answer_to(story, reader, request::Close{session, {}, {{}}}) == ErrorCode::denied);
  CHECK(reader.get("/public/page") == "text");
  for (const Request::Body& request :
       std::vector<Request::Body>{request::Inspect{}, request::Backup{}, request::Rehome{}, request::Retire{"home"}}) {
    CHECK(answer_to(story, writer, request) == ErrorCode::denied);
  }
}

TEST_CASE("writes by KID keep their order while the first waits to be admitted") {
  Story story({"home", "edge"});
  const Kid log = story["home"].create("/public/log", "policy=append");
  User& user = user_with_key(story, "edge", "/public");

  std::list<Task<reply::Written>> writes;
  for (const auto& [at, record] : {std::pair(Target{log}, "1"), std::pair(target("/public/log"), "2")}) {
    const request::Put put{at, {}, {{.kind = EditKind::append, .length = 1, .records = {1}}}, record};
    writes.push_back(user.client.ask<reply::Written>(put));
  }
  story.wait(5s);
  CHECK(user.records("/public/log") == Lines{"1", "2"});
}

TEST_CASE("a client cannot take the id of one with another scope") {
  const ClientId chosen{0x1234'5678'9abc'def1};
  const std::set<ClientId> ids{core::scoped_client_id(chosen, {}), core::scoped_client_id(chosen, {false, false, "/"}),
                               core::scoped_client_id(chosen, {false, true, "/"}),
                               core::scoped_client_id(chosen, {false, false, "/a"})};
  CHECK(ids.size() == 4);

  Story story({"home"});
  User& user = user_with_key(story, "home", "/public");
  const RequestId next = user.client.next_request();
  CHECK(user.create("/public/file") != Kid{static_cast<std::uint64_t>(next.client), next.number});
}

TEST_CASE("a retried close whose region has left the key's prefix has an unknown outcome") {
  Story story({"home"});
  story["home"].put("/moved", "committed by the first try");
  User& user = user_with_key(story, "home", "/public");
  story["home"].host.access = {false, false, "/public"};

  Task<Reply::Body> closing = user.client.call(request::Close{SessionId{1}, target("/moved")});
  user.client.disconnect();
  CHECK(code_of(story.world.finish(std::move(closing))) == ErrorCode::unknown);
}

}  // namespace
}  // namespace khazana::sim
