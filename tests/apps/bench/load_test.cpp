#include "tools/development/bench/load.h"

#include <doctest/doctest.h>

#include <map>

#include "tools/development/bench/key_values.h"

namespace khazana::tools::bench {
namespace {

/// It keeps the first value of each key, and acknowledges later ones without storing them.
class Forgetful final : public KeyValues {
 public:
  explicit Forgetful(std::map<std::string, std::string>& values) : values_(values) {}

  void put(const std::string& key, const std::string& value) override { values_.emplace(key, value); }
  std::string get(const std::string& key) override { return values_.at(key); }

 private:
  std::map<std::string, std::string>& values_;
};

}  // namespace

TEST_CASE("a store that loses a write, or returns other bytes, gets no figure") {
  std::map<std::string, std::string> values;
  const Connect connect = [&] { return std::make_unique<Forgetful>(values); };
  const Trial writes = overwrites(Size::quick, connect, 1, 1);
  const Trial reads = cached_reads(Size::quick, connect, connect, 1, 1);

  CHECK_THROWS_WITH(writes(), doctest::Contains("key0 reads back as"));
  values.at("key0").back() = '!';
  CHECK_THROWS_WITH(reads(), doctest::Contains("key0 reads back as"));
}

TEST_CASE("a follower must hear each record once, in order") {
  const std::vector<std::string> records{"a", "b"};
  CompletionCounter done;
  Follower follower(records, done);

  follower.hear("a");
  SUBCASE("as written") {
    follower.hear("b");
    CHECK_NOTHROW(done.wait_for(1, "followers"));
  }
  SUBCASE("with a repeat") {
    follower.hear("a");
    CHECK_THROWS_WITH(done.wait_for(1, "followers"), "a follower's record 1 is not the one that was written");
  }
}

}  // namespace khazana::tools::bench
