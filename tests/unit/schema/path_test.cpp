#include "schema/path.h"

#include <doctest/doctest.h>

#include "khazana/limits.h"

namespace khazana::schema {
namespace {

std::string shown(std::string_view text) { return to_string(parse_target(text).value()); }

TEST_CASE("a path loses its empty names and dots") {
  CHECK(split_path("//a/./.../b/").value() == std::vector<std::string>{"a", "...", "b"});
  CHECK(split_path("").value().empty());
}

TEST_CASE("a path cannot climb, or hold NUL") {
  CHECK_FALSE(split_path("/a/../b"));
  CHECK_FALSE(split_path(std::string("a\0b", 3)));
}

TEST_CASE("names and paths are refused just past their limits, which are named") {
  CHECK(split_path(std::string(limits::kNameBytes, 'n')));
  CHECK(split_path(std::string(limits::kNameBytes + 1, 'n')).error().message.ends_with("255 bytes for a name"));
  CHECK(split_path(std::string(limits::kPathBytes, '/')));
  CHECK(split_path(std::string(limits::kPathBytes + 1, '/')).error().message.ends_with("4096 bytes for a path"));
}

TEST_CASE("a target starts at / or at a KID") {
  const std::string kid = "kid:0000000000000001000000000000000f";
  CHECK(shown("/") == "/");
  CHECK(shown("/a//b\n/") == "/a/b\\x0a");
  CHECK(shown(kid + "/") == kid);
  CHECK(shown(kid + "/a/b") == kid + "/a/b");
  CHECK(parse_target(kid + "/a/b").value().path == "a/b");
  CHECK_FALSE(parse_target(""));
  CHECK_FALSE(parse_target("a/b"));
  CHECK_FALSE(parse_target("kid:12/a"));
}

TEST_CASE("the KID of all zeros is not another name for /") {
  CHECK(parse_target("kid:" + std::string(32, '0')).error().code == ErrorCode::not_found);
}

TEST_CASE("a folder holds whole names only") {
  CHECK(is_within("a/b", "a"));
  CHECK(is_within("a", "a"));
  CHECK(is_within("a", ""));
  CHECK_FALSE(is_within("ab", "a"));
  CHECK_FALSE(is_within("a", "a/b"));
}

TEST_CASE("joining skips what is empty") {
  CHECK(join_names("a", "b") == "a/b");
  CHECK(join_names("", "b") == "b");
  CHECK(join_names("a", "") == "a");
}

}  // namespace
}  // namespace khazana::schema
