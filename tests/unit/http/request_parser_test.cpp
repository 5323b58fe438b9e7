#include "kserver/http/request_parser.h"

#include <doctest/doctest.h>

#include <random>

namespace khazana::http {
namespace {

using namespace std::string_literals;

constexpr RequestLimits kSmall{.head_bytes = 256, .body_bytes = 64};

std::string post(const std::string& rest) { return "POST / HTTP/1.1\r\nHost: h\r\n" + rest; }
std::string chunked(const std::string& body) { return post("Transfer-Encoding: chunked\r\n\r\n" + body); }

/// "METHOD URI BODY;" for each request, and then any refusal's status, or "..." if it waits for more.
std::string read_in_pieces(std::string_view stream, std::size_t piece_bytes) {
  RequestParser parser(kSmall);
  std::string outcome;
  std::string input;
  for (std::size_t at = 0; at < stream.size(); at += piece_bytes) {
    input += stream.substr(at, piece_bytes);
    for (input.erase(0, parser.feed(input)); !parser.refusal() && parser.stage() == RequestParser::Stage::whole;
         input.erase(0, parser.feed(input))) {
      outcome += parser.request().method + ' ' + parser.request().uri + ' ' + parser.request().body + ';';
      parser.reset();
    }
    if (parser.refusal()) {
      return outcome + std::to_string(parser.refusal()->status);
    }
  }
  return outcome + (parser.stage() == RequestParser::Stage::idle ? "" : "...");
}

void check_reads_as(const std::string& outcome, const std::vector<std::string>& streams) {
  for (const std::string& stream : streams) {
    for (const std::size_t piece_bytes : {1, 2, 7, 100'000}) {
      CHECK_MESSAGE(read_in_pieces(stream, piece_bytes) == outcome, printable(stream), " in pieces of ", piece_bytes);
    }
  }
}

std::string cause_of(const std::string& stream) {
  RequestParser parser({});
  std::ignore = parser.feed(stream);
  return parser.refusal().value_or(Refusal()).cause;
}

TEST_CASE("requests read the same however their bytes are split") {
  check_reads_as("POST / hello;GET /next ;",
                 {post("content-length:\t005 \r\n\r\nhello\r\nGET /next HTTP/1.0\r\n\r\n"),
                  chunked("2\r\nhe\r\n03;a=\"b\"\r\nllo\r\n00;c\r\nD: e\r\n\r\nGET /next HTTP/1.0\r\n\r\n"),
                  post("Transfer-Encoding: CHUNKED\r\n\r\n5\r\nhello\r\n0\r\n\r\nGET /next HTTP/1.0\r\n\r\n\r\n")});
  check_reads_as("POST / ;", {chunked("0\r\n\r\n"), post("Empty:\r\nName: caf\xe9\r\n\r\n")});
  check_reads_as("...", {"G", post(""), post("Content-Length: 2\r\n\r\na"), chunked("1\r\na\r\n0\r\n")});
}

TEST_CASE("a length that could be read in two ways is refused") {
  for (const std::string value : {"", "+1", "-1", "0x1", "1 1", "1, 1", "1,", "1.0", "99999999999999999999"}) {
    check_reads_as("400", {post("Content-Length: " + value + "\r\n\r\n")});
  }
  check_reads_as("400", {post("Content-Length: 0\r\nContent-Length: 1\r\n\r\n"),
                         post("Content-Length: 1\r\ncontent-length: 1\r\n\r\n"),
                         post("Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n"),
                         post("Transfer-Encoding: chunked\r\nContent-Length: 1\r\n\r\n"),
                         post("Transfer-Encoding: identity\r\nContent-Length: 1000\r\n\r\n"),
                         post("Transfer-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n"),
                         "POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n"});
  for (const std::string value :
       {"", "gzip", "xchunked", "chunked, gzip", "chunked, chunked", "chunked;a", ",chunked"}) {
    check_reads_as("400", {post("Transfer-Encoding: " + value + "\r\n\r\n")});
  }
  check_reads_as("501", {post("Transfer-Encoding: gzip, chunked\r\n\r\n")});
}

TEST_CASE("a malformed line is refused, without a wait for more") {
  check_reads_as("400", {post("A : b\r\n\r\n"),
                         post("A\t: b\r\n\r\n"),
                         post(": b\r\n\r\n"),
                         post("A\r\n\r\n"),
                         post("A: b\r\n c\r\n"),
                         post("A: b\r\n\t\r\n"),
                         post("A: b\n"),
                         post("A: b\rc"),
                         post("A: b\0"s),
                         post("\n"),
                         "GET / HTTP/1.1\r\n Host: h\r\n",
                         "GET / HTTP/1.1\n",
                         "GET /\r\n",
                         "GET  / HTTP/1.1\r\n",
                         "GET /a b HTTP/1.1\r\n",
                         "GET /\ta HTTP/1.1\r\n",
                         " GET / HTTP/1.1\r\n",
                         "GET / HTTP/1.1 \r\n",
                         "GET / http/1.1\r\n",
                         "GET / HTTP/1\r\n",
                         "\x16\x03\x01"});
  check_reads_as("505", {"GET / HTTP/2.0\r\n", "GET / HTTP/0.9\r\n"});
}

TEST_CASE("a malformed chunk is refused") {
  for (const char* body :
       {"\r\n", "g\r\n", "-1\r\n", "0x1\r\n\r\n", " 1\r\n", "1 \r\n", "1\n", "1\r\nab\r\n", "1\r\na\n", "1;a=\"b\r\n",
        "1;a=\"\n", "10000000000000001\r\n", "0\r\nA : b\r\n\r\n", "0\r\n\n", "0\r\nA: b\r\n c\r\n",
        "0\r\nContent-Length: 1\r\n\r\n", "0;a=\"\r\nB: \"\r\n\r\n"}) {
    check_reads_as("400", {chunked(body)});
  }
}

TEST_CASE("a request has one host, and one in its target overrides the header") {
  check_reads_as("400", {"GET / HTTP/1.1\r\n\r\n", post("host: h\r\n\r\n"), "GET http://a@b/ HTTP/1.0\r\n\r\n",
                         "GET http:/// HTTP/1.0\r\n\r\n"});
  for (const std::string host : {"a b", "a/b", "a@b", "a:b", "a:1:2", "[::1", "[::1]x"}) {
    check_reads_as("400", {"GET / HTTP/1.1\r\nHost: " + host + "\r\n\r\n"});
  }
  for (const std::string host : {"", "a_b.example", "a:80", "[::1]:80"}) {
    check_reads_as("GET / ;", {"GET / HTTP/1.1\r\nHost: " + host + "\r\n\r\n"});
  }
  RequestParser parser({});
  std::ignore =
      parser.feed("PUT http://a:1/ HTTP/1.1\r\nHost: b\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nHost: c\r\n\r\n");
  CHECK(parser.request().list("Host") == "a:1");
}

TEST_CASE("what is past a limit is refused as soon as that shows, and the limit is named") {
  const std::size_t room = kSmall.head_bytes - post("A: \r\n\r\n").size();
  check_reads_as("POST / ;", {post("A: " + std::string(room, 'a') + "\r\n\r\n")});
  check_reads_as("431",
                 {post("A: " + std::string(room + 1, 'a') + "\r\n\r\n"), chunked("0\r\n" + std::string(300, 'a'))});
  check_reads_as("414", {"GET /?" + std::string(300, 'a')});
  check_reads_as("413", {post("Content-Length: 65\r\n\r\n"), chunked("41\r\n"), chunked("1\r\na\r\n40\r\n")});
  check_reads_as("400", {chunked("1;" + std::string(300, 'a'))});
  CHECK(cause_of("GET /?" + std::string(40'000, 'a')).ends_with("limit of 32KiB"));
  CHECK(cause_of(post("Cookie: " + std::string(40'000, 'a'))).ends_with("limit of 32KiB"));
  CHECK(cause_of(post("Content-Length: 2000000\r\n\r\n")).ends_with("limit of 1MiB"));
}

TEST_CASE("a damaged stream reads the same whole as byte by byte") {
  const std::string sound =
      chunked("2;a=\"b\"\r\nhe\r\n3\r\nllo\r\n0\r\nD: e\r\n\r\n") + post("Content-Length: 2\r\n\r\nhi");
  constexpr std::string_view kBytes = "\r\n\r\n \t:;,\"\\01ax";
  std::mt19937 chance(1);
  for (int round = 0; round < 20'000; ++round) {
    std::string stream = sound;
    for (int edits = 1 + round % 3; edits > 0; --edits) {
      const std::size_t at = chance() % stream.size();
      const std::size_t removed = chance() % 3;
      const std::string_view added = kBytes.substr(chance() % kBytes.size());
      stream.replace(at, removed, added.substr(0, chance() % 3));
    }
    REQUIRE_MESSAGE(read_in_pieces(stream, 1) == read_in_pieces(stream, stream.size()), printable(stream));
  }
}

}  // namespace
}  // namespace khazana::http
