#include "tools/apps/directory/database.h"

#include <doctest/doctest.h>

#include <future>
#include <map>
#include <string>
#include <vector>

#include "tests/cluster/cluster.h"
#include "tools/apps/directory/import.h"

namespace khazana::tools::directory {
namespace {

using testing::Cluster;
using testing::code_of;
using testing::contains;
using testing::must;
using testing::noise;
using Contents = std::map<std::string, Entry>;

/// Its DN is its own key.
Entry numbered(int number, std::size_t bytes = 10) {
  return {"uid=" + std::to_string(number), {{"note", std::to_string(number) + noise(bytes)}}};
}

/// The first `count` numbers whose entries lie under that root bucket.
std::vector<int> numbers_under(std::uint64_t root, std::size_t count) {
  std::vector<int> numbers;
  for (int number = 0; numbers.size() < count; ++number) {
    if (Node::of(hash_of("uid=" + std::to_string(number)), 0).prefix == root) {
      numbers.push_back(number);
    }
  }
  return numbers;
}

Contents contents_of(Database& database) {
  Contents contents;
  must(database.for_each([&](const Entry& entry) {
    REQUIRE(contents.emplace(entry.dn, entry).second);
    return Status{};
  }));
  return contents;
}

Status set_note(Database& database, const Entry& entry) {
  return database.modify(entry.dn, std::vector{Modification{.attribute = entry.attributes.front()}});
}

/// One database, open at two servers. Its lease outlasts any test, so nothing is freed by waiting.
struct TwoSites {
  TwoSites() { must(at_home.set_attr("/db", {{"lease", "1h"}})); }

  Cluster cluster{"home", "edge"};
  Client at_home = cluster["home"].connect();
  Client at_edge = cluster["edge"].connect();
  Database home = must(Database::open(at_home, "/db"));
  Database edge = must(Database::open(at_edge, "/db"));
};

TEST_CASE_FIXTURE(TwoSites, "a database that is open goes on after its file is put back to before a split") {
  const std::string empty = must(at_home.read("/db")).bytes;
  const std::vector<int> numbers = numbers_under(0, 30);
  for (const int number : numbers) {
    must(home.add(numbered(number, 1000)));
  }
  REQUIRE(must(at_home.stat("/db")).size > empty.size());
  must(home.lookup(numbered(numbers[0]).dn));

  must(at_home.replace("/db", empty));
  must(home.add(numbered(numbers[0])));
  CHECK(contents_of(home).size() == 1);
}

TEST_CASE_FIXTURE(TwoSites, "a value may grow and shrink through every size, and its slot is reused") {
  must(home.add(numbered(1)));
  for (const std::size_t bytes : {1500, 2000, 16'000, 17'000, 300'000, 5'000'000, 0}) {
    must(set_note(edge, numbered(1, bytes)));
    CHECK(must(home.lookup("uid=1")) == numbered(1, bytes));
  }
  CHECK(contains(set_note(edge, numbered(1, kValueBytes)).error().message, "at most 32MiB"));

  const std::uint64_t size = must(at_home.stat("/db")).size;
  for (int number = 2; number < 20; ++number) {
    must(home.add(numbered(number, 1'100'000)));
    must(home.remove(numbered(number).dn));
  }
  CHECK(must(at_home.stat("/db")).size == size);
  CHECK(contents_of(edge) == Contents{{"uid=1", numbered(1, 0)}});
}

TEST_CASE_FIXTURE(TwoSites, "while one site holds an entry locked, another changes others and grows the table") {
  const Entry held = numbered(numbers_under(0, 1).front());
  int attempts = 0;
  must(home.table().with_key(held.dn, Mode::write, [&](Transaction& transaction) {
    ++attempts;
    for (const int number : numbers_under(1, 40)) {
      must(edge.add(numbered(number, 5000)));
      must(set_note(edge, numbered(number, 1400)));
      CHECK(must(edge.lookup(numbered(number).dn)) == numbered(number, 1400));
    }
    must(edge.remove(numbered(numbers_under(1, 1).front()).dn));
    return transaction.put(held.dn, must(encode_entry(held)));
  }));
  CHECK(attempts == 1);
  CHECK(contents_of(edge).size() == 40);
  CHECK(level_at(must(at_home.stat("/db")).size) >= 2);
}

TEST_CASE_FIXTURE(TwoSites, "a repeated lookup needs no other server") {
  const std::vector<int> numbers = numbers_under(7, 60);
  const auto entry_at = [&](std::size_t i) { return numbered(numbers[i], i % 10 == 0 ? 20'000 : 1400); };
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    must(home.add(entry_at(i)));
  }
  const Kid kid = must(at_home.stat("/db")).kid;
  const auto look_up_all = [&] {
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      CHECK(must(edge.lookup(entry_at(i).dn)) == entry_at(i));
    }
    CHECK(code_of(edge.lookup("uid=nobody")) == ErrorCode::not_found);
    cluster["edge"].run("kdir lookup kid:" + to_string(kid) + " " + entry_at(0).dn);
  };
  look_up_all();
  must(home.add(numbered(numbers_under(8, 1).front())));

  cluster["home"].kill();
  look_up_all();
  CHECK(!edge.table().was_stale());
}

TEST_CASE_FIXTURE(TwoSites, "writers at two sites split the same buckets and take slots, and nothing is lost") {
  constexpr std::size_t kWriters = 4;
  const std::vector<int> numbers = numbers_under(3, 400);
  const auto entry_at = [&](std::size_t i) { return numbered(numbers[i], i % 3 == 0 ? 70'000 : 1400); };
  must(home.add({"cn=group", {{"cn", "group"}}}));
  const auto write = [&](std::size_t writer) {
    Result<Database> database = Database::open(writer % 2 == 0 ? at_home : at_edge, "/db");
    Status status = database.map([](const Database&) {});
    for (std::size_t i = writer; status && i < numbers.size(); i += kWriters) {
      const std::vector joining{Modification{Modification::Action::add, {"member", entry_at(i).dn}}};
      status = database->add(entry_at(i)).and_then([&] { return database->modify("cn=group", joining); });
    }
    return status;
  };
  std::vector<std::future<Status>> writers;
  for (std::size_t writer = 0; writer < kWriters; ++writer) {
    writers.push_back(std::async(std::launch::async, write, writer));
  }
  for (auto& writer : writers) {
    must(writer.get());
  }

  Contents contents = contents_of(edge);
  CHECK(contents.size() == numbers.size() + 1);
  CHECK(contents["cn=group"].attributes.size() == numbers.size() + 1);
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    CHECK(contents[entry_at(i).dn] == entry_at(i));
    CHECK(must(home.lookup(entry_at(i).dn)) == entry_at(i));
  }
}

TEST_CASE_FIXTURE(TwoSites, "of two sites that choose the same slot, one starts again") {
  // The first level has one slot of 4 MiB.
  const Entry first = numbered(numbers_under(0, 1).front(), 1'100'000);
  const Entry second = numbered(numbers_under(1, 1).front(), 1'100'000);
  int attempts = 0;
  must(edge.table().with_key(first.dn, Mode::write, [&](Transaction& transaction) {
    return transaction.put(first.dn, must(encode_entry(first))).and_then([&] {
      return ++attempts == 1 ? home.add(second) : Status{};
    });
  }));
  CHECK(attempts == 2);
  CHECK(contents_of(home) == Contents{{first.dn, first}, {second.dn, second}});
}

TEST_CASE_FIXTURE(TwoSites, "a site that keeps losing to another locks it out in the end") {
  const Entry own = numbered(numbers_under(0, 1).front());
  const int contested = numbers_under(1, 1).front();
  must(home.add(numbered(contested)));
  std::size_t attempts = 0;
  std::future<Status> rival;
  must(edge.table().with_key(own.dn, Mode::write, [&](Transaction& transaction) {
    must(transaction.get(numbered(contested).dn));
    rival = std::async(std::launch::async, set_note, std::ref(home), numbered(contested, ++attempts));
    if (attempts <= 3) {
      must(rival.get());
    }
    return transaction.put(own.dn, must(encode_entry(own)));
  }));
  must(rival.get());
  CHECK(attempts == 4);
  CHECK(contents_of(home) == Contents{{own.dn, own}, {numbered(contested).dn, numbered(contested, 4)}});
}

TEST_CASE_FIXTURE(TwoSites, "a scan sees one snapshot, whatever is written meanwhile") {
  const std::vector<int> numbers = numbers_under(255, 60);
  must(home.add(numbered(numbers_under(0, 1).front())));
  for (std::size_t i = 0; i < 20; ++i) {
    must(home.add(numbered(numbers[i], 1400)));
  }
  std::size_t visited = 0;
  must(edge.table().scan([&](std::string_view /*key*/, std::string_view /*value*/) {
    for (std::size_t i = 20; visited == 0 && i < numbers.size(); ++i) {
      must(home.add(numbered(numbers[i], 1400)));
    }
    ++visited;
    return Status{};
  }));
  CHECK(visited == 21);
}

TEST_CASE_FIXTURE(TwoSites, "a large import stores nothing if one entry is refused, and is safe to repeat") {
  constexpr int kCount = 5000;
  Import entries;
  Contents wanted;
  for (int number = 0; number < kCount; ++number) {
    const Entry entry = numbered(number, number % 50 == 0 ? 3000 : 1000);
    must(entries.add(entry, number + 1));
    wanted[entry.dn] = entry;
  }
  const int late = numbers_under(255, 1).front();
  must(home.add(numbered(late, 1)));

  const Error refusal = entries.store(edge, IfDifferent::refuse).error();
  CHECK(refusal.code == ErrorCode::conflict);
  CHECK(refusal.message.starts_with("line " + std::to_string(late + 1) + ": "));
  CHECK(refusal.message.ends_with("nothing was imported"));
  CHECK(contents_of(home).size() == 1);

  const ImportCounts counts = must(entries.store(edge, IfDifferent::replace));
  CHECK(counts.added == kCount - 1);
  CHECK(counts.replaced == 1);
  CHECK(must(entries.store(home, IfDifferent::refuse)).unchanged == kCount);
  CHECK(contents_of(home) == wanted);
}

TEST_CASE_FIXTURE(TwoSites, "an import that stops part way says how far it came") {
  Import entries;
  for (int number = 0; number < 2500; ++number) {
    must(entries.add(numbered(number), number + 1));
  }
  const Node last{0, 255};
  const std::string page = must(at_home.read("/db", last.offset(), kPageBytes)).bytes;
  must(at_home.write("/db", last.offset(), "junk"));
  CHECK(contains(entries.store(home, IfDifferent::replace).error().message, "only 2000 of 2500 entries"));

  must(at_home.write("/db", last.offset(), page));
  CHECK(must(entries.store(home, IfDifferent::refuse)).added == 500);
}

TEST_CASE_FIXTURE(TwoSites, "damage is reported, and never taken for a missing entry") {
  const Entry entry = numbered(numbers_under(200, 1).front(), 5000);
  must(home.add(entry));
  const std::uint64_t bucket = Node{0, 200}.offset();
  SUBCASE("a changed bucket") { must(at_home.write("/db", bucket + 14, "junk")); }
  SUBCASE("a bucket of zeros") { must(at_home.write("/db", bucket, std::string(kPageBytes, '\0'))); }
  SUBCASE("a changed value") { must(at_home.write("/db", must(at_home.stat("/db")).size - 4, "junk")); }
  SUBCASE("a file cut short") { must(at_home.set_attr("/db", {{"size", "1MiB"}})); }

  CHECK(edge.lookup(entry.dn).error().message.starts_with("damaged: "));
  CHECK(set_note(edge, entry).error().message.starts_with("damaged: "));
  CHECK(edge.for_each([](const Entry&) { return Status{}; }).error().message.starts_with("damaged: "));
}

}  // namespace
}  // namespace khazana::tools::directory
