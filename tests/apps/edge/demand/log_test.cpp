#include <doctest/doctest.h>

#include "tests/apps/edge/demand/logs.h"
#include "tests/cluster/process.h"
#include "tests/cluster/scratch.h"
#include "tools/apps/edge/demand/client_groups.h"
#include "tools/apps/edge/demand/log/log_line.h"
#include "tools/apps/edge/demand/log/text_input.h"

namespace khazana::tools::edge::demand {
namespace {

/// Saves `text` as the shell line `filter` would, and reads it back.
Result<WebLog> read_as(const std::string& text, const std::string& filter) {
  const Scratch files;
  files.write("in", text);
  Process saving({"bash", "--norc", "-ec", "cd \"$0\"; (" + filter + ") <in >log", files.path()});
  REQUIRE_MESSAGE(saving.wait() == 0, saving.errors());
  return read_web_log({files.path("log")}, static_document);
}

TEST_CASE("a line gives its fields, in each form that servers write") {
  for (const char* text : {
           R"(c1 - - [30/Aug/1995:10:00:05 -0400] "GET /a b HTTP/1.0" 200 70)",
           R"(c1 - Jo Doe [30/Aug/1995:16:00:05 +0200] "GET /a b HTTP/1.1" 200 70 "http://x/\" 404 1 " "Lynx")",
           R"(c1 - "" [30/aug/1995:14:00:05] "GET /a b" 200 70)",
           R"(example.org:80 c1 - - [30/Aug/1995 14:00:05] "GET /a b HTTP/2.0" 200 70)",
           R"(Aug 30 10:00:05 web nginx[7]: c1 - - [1995-08-30T19:30:05.250+05:30] "GET /a b HTTP/1.0" 200 70)",
           "c1, 10.0.0.1\t-\t-\t[30/Aug/1995:14:00:05 +0000]\t\"GET /a b HTTP/1.0\"\t200\t70",
       }) {
    INFO(text);
    const LogLine line = parse_log_line(text).value();
    CHECK(line.client == "c1");
    CHECK(line.at == 809'791'205s);  // date -d '1995-08-30 14:00:05 UTC' +%s
    CHECK(line.method == "GET");
    CHECK(line.target == "/a b");
    CHECK(line.status == 200);
    CHECK(line.bytes == 70);
  }
  CHECK(parse_log_line(R"(c - - [30/Aug/1995:10:00:05 -0400] "GET /a" alt="b HTTP/1.0" 404 -)")->target ==
        R"(/a" alt="b)");
  CHECK(parse_log_line(R"(c - - [30/Aug/1995:10:00:05 -0400] "-" 408 -)")->status == 408);
}

TEST_CASE("a line that is cut short or garbled is not understood") {
  for (const char* text : {"", "\"", "[] \"", R"([30/Aug/1995:10:00:05 -0400] "GET / HTTP/1.0" 200 1)",
                           R"(c - - [30/Aug/1995:10:00:05 -0400] "GET / HTTP/1.0" 200)",
                           R"(c - - [30/Okt/1995:10:00:05 -0400] "GET / HTTP/1.0" 200 1)",
                           R"(c - - [30/Aug/1995:10:00:05 EDT] "GET / HTTP/1.0" 200 1)",
                           R"(c - - [30/Aug/1995:10:00:05 -0400] "GET / HTTP/1.0" 200 -1)",
                           R"(c - - [30/Aug/1995:10:00:05 -0400] "GET / HTTP/1.0" 200 18446744073709551615)"}) {
    CHECK_MESSAGE(!parse_log_line(text), text);
  }
}

TEST_CASE("a few lines from a wrong clock are taken to be from the log's ends") {
  const WebLog log = log_of(logged_times(200, "/a", 1) + "c - - [01/Jan/2038:00:00:00 +0000] \"GET /b\" 200 1\n" +
                            "c - - [01/Jan/1971:00:00:00 +0000] \"GET /b\" 200 1\n");
  CHECK(log.reads.size() == 202);
  CHECK(log.reads.back().at - log.reads.front().at == 199min);
}

TEST_CASE("all spellings of a document give one path, which stays within the site") {
  for (const char* target :
       {"/a%20\xe9/", R"(/a \xe9/index.html)", "//a%20%E9/./#top", "http://example.org/a%20%e9/"}) {
    CHECK(static_document(target).value().path == "/a \xe9/");
  }
  CHECK(static_document("/a.css?v=2").value().path == "/a.css");
  CHECK(static_document("/100%").value().path == "/100%");
  for (const char* target :
       {"", "*", "/../a", "/a/%2e%2e/b", "/a%00", "/?p=1", "/v1.2/find?q", "/a.PHP", "/a.php/b", "/cgi-bin/a"}) {
    CHECK_MESSAGE(!static_document(target), target);
  }
  CHECK(any_document("/a.php?b").value().path == "/a.php");
  CHECK(as_target("/a b%?\\\xe9") == "/a%20b%25%3F%5C%E9");
}

TEST_CASE("a log's reads are put in order across zones, and its other lines are counted") {
  const WebLog log = must(read_as(
      "\xef\xbb\xbf"
      "c1 - - [30/Aug/1995:10:00:05 -0400] \"GET /caf\xe9 HTTP/1.0\" 200 70\r\n\r\n"
      "c2 - - [30/Aug/1995:15:00:00 +0100] \"GET /caf\xe9 HTTP/1.1\" 304 - \"-\" \"Ly\rnx\"\r\n"
      "c1 - - [30/Aug/1995:10:00:06 -0400] \"GET /find?q HTTP/1.0\" 200 5\r\n" +
          std::string(2 * kMostLineBytes, 'x') + "\nc1 - - [30/Aug/1995:10:00:07 -0400] \"GET /cut HTTP/1.0\" 200",
      "cat"));
  REQUIRE(log.reads.size() == 2);
  CHECK(log.clients == std::vector<std::string>{"c1", "c2"});
  CHECK(log.reads[0].client == 1);
  CHECK(log.reads[1].at - log.reads[0].at == 5s);
  CHECK(log.documents.at(0).bytes == 70);
  CHECK(log.requests == 3);
  CHECK(log.skipped == 3);
}

TEST_CASE("a log of many pieces reads the same however it was saved") {
  const std::string text = logged_times(3000, "/\xf0\x9f\x98\x80", 5);
  for (const char* filter :
       {"gzip", "xz -0", "head -n 7 in | gzip; tail -n +8 | gzip; head -c 9 /dev/zero",
        "head -n 7 in | xz -0; tail -n +8 | xz -0", R"(sed 's/$/\r/')", R"(tr '\n' '\r')", "iconv -f UTF-8 -t UTF-16",
        "iconv -f UTF-8 -t UTF-16BE | gzip", "iconv -f UTF-8 -t UTF-32", "head -c 100000 /dev/zero; cat", "tac"}) {
    INFO(filter);
    const WebLog log = must(read_as(text, filter));
    CHECK(log.reads.size() == 3000);
    CHECK(log.skipped == 0);
    CHECK(log.documents.size() == 1);
    CHECK(log.documents[0].path == "/\xf0\x9f\x98\x80");
    CHECK(log.clients[log.reads[0].client] == "c0.far");
  }
}

TEST_CASE("a file that cannot be used is refused with the cause") {
  const auto refusal = [](const char* filter) {
    const Result<WebLog> log = read_as(logged_times(50, "/a", 5), filter);
    REQUIRE(code_of(log) == ErrorCode::invalid);
    return log.error().message;
  };
  CHECK(refusal("gzip | head -c -4").ends_with("log: its gzip data is damaged or cut short"));
  CHECK(refusal("xz -0 | head -c -4").ends_with("log: its xz data is damaged or cut short"));
  CHECK(contains(refusal("printf BZh9"), "packed with bzip2"));
  CHECK(refusal("true").ends_with("log: the log is empty"));
  CHECK(refusal(R"(printf 'a,\033b')").ends_with(R"(Log Format; the first is "a,\x1bb")"));
  CHECK(contains(refusal("sed s/GET/PUT/"), "none of its 50 requests is a GET"));
}

TEST_CASE("a client belongs to its narrowest network or domain") {
  ClientGroups groups;
  must(groups.add("10.0.0.0/8", "wide"));
  must(groups.add("10.1.0.0/16", "narrow"));
  must(groups.add(".Example.org", "wide"));
  must(groups.add("lab.example.org", "narrow"));
  CHECK(groups.group_of("10.2.0.1") == "wide");
  CHECK(groups.group_of("::ffff:10.1.0.1") == "narrow");
  CHECK(groups.group_of("www.EXAMPLE.org") == "wide");
  CHECK(groups.group_of("a.lab.example.org") == "narrow");
  CHECK(groups.matches({"11.0.0.1", "badexample.org", "example.org"}) == std::vector{false, false, true});
  for (const char* pattern : {"", "10.1", "10.*", "10.0.0.0/33", "a.org,b.org", "example.org"}) {
    CHECK(code_of(groups.add(pattern, "other")) == ErrorCode::invalid);
  }
}

}  // namespace
}  // namespace khazana::tools::edge::demand
