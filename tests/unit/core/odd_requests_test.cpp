#include <utility>

#include "khazana/limits.h"
#include "schema/attributes.h"
#include "schema/shape.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// Makes requests that are well formed, and have values at the edges of what their fields can hold.
class OddRequests {
 public:
  explicit OddRequests(Random& random) : random_(random) {}

  template <class T>
  void fill(T& value) {
    if constexpr (std::is_same_v<T, bool>) {
      value = random_.percent(50);
    } else if constexpr (std::is_same_v<T, SessionId>) {
      value = sessions[sessions.size() - 1 - random_.below(std::min<std::size_t>(sessions.size(), 2))];
    } else if constexpr (codec::Enumeration<T>) {
      value = static_cast<T>(random_.below(std::is_same_v<T, EditKind> ? 7 : std::is_same_v<T, OpenMode> ? 2 : 3));
    } else if constexpr (codec::Scalar<T>) {
      value = static_cast<T>(random_.one_of<std::uint64_t>({0, 0, 0, 0, 1, 1, 5000, limits::kRegionBytes - 1, kEnd}));
    } else if constexpr (std::is_same_v<T, Target>) {
      value = {{},
               random_.one_of({"", "strict", "lww", "append", "trip", "bundle", "bundle/a", "bundle/a/b", "d", "d/e"})};
    } else if constexpr (std::is_same_v<T, Setting>) {
      value =
          must(parse_setting(random_.one_of({"policy=lww", "policy=append", "policy=strict", "policy=trip", "size=1TiB",
                                             "size=0", "write=back", "pin=true", "lease=1s", "default.policy=trip"})));
    } else if constexpr (std::is_same_v<T, std::string>) {
      value = random_.one_of({"", "", "", "", "a", "a", "a/b", "/", "..", "2.1"});
    } else if constexpr (codec::kIs<T, std::vector>) {
      for (int left = random_.one_of({0, 0, 0, 1, 1, 2}); left > 0; --left) {
        fill(value.emplace_back());
      }
    } else if constexpr (codec::kIs<T, std::optional>) {
      if (random_.percent(40)) {
        fill(value.emplace());
      }
    } else if constexpr (codec::kIs<T, std::variant>) {
      fill_variant(value, std::make_index_sequence<std::variant_size_v<T>>{});
    } else {
      codec::with_members(value, [&, this](auto&... members) { (this->fill(members), ...); });
    }
  }

  std::vector<SessionId> sessions{SessionId::none};

 private:
  template <class Variant, std::size_t... Indexes>
  void fill_variant(Variant& value, std::index_sequence<Indexes...> /*all*/) {
    const std::size_t taken = random_.below(sizeof...(Indexes));
    ((taken == Indexes ? fill(value.template emplace<Indexes>()) : void()), ...);
  }

  Random& random_;
};

TEST_CASE("requests with odd values are all answered, and harm no other region") {
  Story story({"home", "edge"});
  story["home"].put("/bystander", "untouched");
  OddRequests odd(story.world.random());
  for (int round = 0; round < 40; ++round) {
    User& user = story.another_user_at(round % 2 == 0 ? "home" : "edge");
    user.client.timeout = 2s;
    for (const std::string name : {"strict", "lww", "append", "trip", "bundle"}) {
      const Creation creation{name == "bundle" ? RegionKind::bundle : RegionKind::file,
                              {{"policy", name == "bundle" ? "lww" : name}}};
      CHECK(code_of(story["home"].ask<reply::Stat>(request::Create{{{}, name}, creation})) != ErrorCode::unknown);
    }
    for (int i = 0; i < 500; ++i) {
      Request::Body request;
      odd.fill(request);
      const Result<Reply::Body> answer = story.world.finish(user.client.call(std::move(request)));
      REQUIRE((answer || answer.error().reason != Reason::timed_out));
      if (const auto* opened = answer ? std::get_if<reply::Opened>(&*answer) : nullptr) {
        odd.sessions.push_back(opened->session);
      }
    }
    user.client.disconnect();
  }
  CHECK(story["edge"].get("/bystander") == "untouched");
}

}  // namespace
}  // namespace khazana::sim
