#include "tools/apps/edge/topology/topology.h"

#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"
#include "tools/apps/edge/topology/table.h"

namespace khazana::tools::edge::placement {
namespace {

using namespace testing;

Result<Topology> topology_of(const std::string& nodes, const std::string& links) {
  const Scratch files;
  files.write("nodes.csv", nodes);
  files.write("links.csv", links);
  return Topology::read(files.path("nodes.csv"), files.path("links.csv"));
}

std::string in_utf16(const std::string& latin1) {
  std::string bytes = "\xff\xfe";
  for (const char letter : latin1) {
    bytes += {letter, '\0'};
  }
  return bytes;
}

TEST_CASE("a topology gives the fewest hops between two nodes") {
  const Topology ring =
      must(topology_of("id,name,latitude\n7,Oslo,60\n8,\"Washington, DC\",\n9,London,\n3,London\n5,Rome\n",
                       "from,to\n7,8\n8,9\n9,3\n3,5\n5,7\n"));
  CHECK(ring.size() == 5);
  CHECK(ring.name(1) == "Washington, DC");
  CHECK(ring.hops(0, 3) == 2);
  CHECK(ring.hops(2, 2) == 0);
  CHECK(must(ring.find("ROME")) == 4);
  CHECK(must(ring.find("3")) == 3);
  CHECK(contains(ring.find("London").error().message, R"(give an id, such as "9" or "3")"));
  CHECK(contains(ring.find("Paris").error().message, "no node"));
}

TEST_CASE("a table reads the same however it was saved") {
  const std::vector<std::string> spellings{
      "id,name\n1,Köln\n2,Oslo",
      "\xef\xbb\xbfID, Name\r\n\r\n1, Köln \r\n# a remark\r\n2,Oslo\r\n,\r\n",
      "Our network\rname;note;id\r\"Köln\";\"two\rlines\";1\rname;note;id\rOslo;;2;\r",
      "id\tname\n1\tK\xf6ln\n2\tOslo\n",
      in_utf16("id,name\r\n1,K\xf6ln\r\n2,Oslo\r\n"),
      in_utf16("id,name\r\n1,K\xf6ln\r\n2,Oslo\r\n").substr(2),
  };
  for (const std::string& nodes : spellings) {
    const Topology pair = must(topology_of(nodes, "from,to\n1,2\n"));
    CHECK(pair.size() == 2);
    CHECK(pair.id(0) + pair.name(0) + pair.id(1) + pair.name(1) == "1Köln2Oslo");
  }
}

TEST_CASE("a bad topology is refused with its line and cause") {
  const auto failure_log = [](const std::string& nodes, const std::string& links = "from,to\n") {
    const Result<Topology> topology = topology_of(nodes, links);
    REQUIRE(code_of(topology) == ErrorCode::invalid);
    return topology.error().message;
  };
  CHECK(
      contains(failure_log("1,Oslo\n"), "nodes.csv: it needs a header that names each of these columns once: id,name"));
  CHECK(contains(failure_log("id,name\n"), "1 to 2000 nodes"));
  CHECK(contains(failure_log("id,name\n1,Oslo\n1,Rome\n"), R"(line 3: an earlier node has the id "1")"));
  CHECK(contains(failure_log("id,name\n1,Washington, DC\n"), "line 2: it has 3 cells"));
  CHECK(contains(failure_log("id,name\n1,\n"), R"(line 2: it has nothing under "name")"));
  CHECK(contains(failure_log("id,name\n1,\"Oslo\n2,Rome\n"), "line 2: a quote is never closed"));
  CHECK(contains(failure_log("id,name\n1,Os\"lo\n"), "line 2: a quote is out of place"));
  CHECK(contains(failure_log("id,name\n1,Oslo\n", "from,to\n1,\x1b\n"),
                 R"(links.csv: line 2: no node has the id "\x1b")"));
  CHECK(contains(failure_log("id,name\n1,Oslo\n", "from,to\n#N/A,1\n"), R"(no node has the id "#N/A")"));
  CHECK(contains(failure_log("id,name\n1,Oslo\n2,Rome\n"), R"(no links lead from "Oslo" to "Rome")"));
  CHECK(contains(failure_log(in_utf16("id,name\n1,Oslo") + 'x'), "save it as UTF-8"));
  CHECK(contains(failure_log(in_utf16("id,name\n1,Oslo") + "\x01\xdc"), "save it as UTF-8"));
  CHECK(contains(failure_log(std::string("PK\3\4\0", 5)), "a workbook"));
  CHECK(contains(failure_log(std::string(kMostTableBytes + 1, 'x')), "the limit of 16MiB"));
}

}  // namespace
}  // namespace khazana::tools::edge::placement
