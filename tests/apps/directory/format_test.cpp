#include <doctest/doctest.h>

#include <string>

#include "tests/cluster/outcomes.h"
#include "tools/apps/directory/dn.h"
#include "tools/apps/directory/entry.h"
#include "tools/apps/directory/ldif/base64.h"
#include "tools/apps/directory/table/bucket.h"
#include "tools/apps/directory/table/bytes.h"

namespace khazana::tools::directory {
namespace {

using testing::code_of;
using testing::contains;
using testing::must;

TEST_CASE("the stored format is the one that was released") {
  CHECK(hash_of("") == 0x2d06800538d394c2);
  CHECK(to_base64(encode_header()) == "iUtESVINChoBAAAAAAAAACZE34JtemuV");
  CHECK(Node{0, 0}.offset() == 16384);
  CHECK(Node::of(0xff80'0000'0000'0000, 1).offset() == 16384 + 32 * limits::kMiB + 511 * kPageBytes);
  CHECK(slot_bytes_for(16376) == 16384);
  CHECK(slot_bytes_for(16377) == 65536);
  CHECK(slot_offset(65536, 1, 3) == 16384 + (32 + 2 * 8) * limits::kMiB + 3 * 65536);

  const std::string entry = must(encode_entry({"CN=A", {{"sn", "b"}}}));
  CHECK(entry == std::string("\4\0CN=A\2sn\1\0\0\0b", 14));
  const Bucket bucket{.items = {{"cn=a", entry}, {"cn=b", "", Slot{1, 2, 3}}}};
  CHECK(to_base64(bucket.encode({1, 2})) ==
        "JpzsZT1DAvMBMgAEAGNuPWEADgAEAENOPUECc24BAAAAYgQAY249YgEBAAAAAAAAAAIAAAADAAAAAAAAAA==");
}

TEST_CASE("base64 skips blanks, and takes padding only where it belongs") {
  std::string bytes;
  for (const char next : {'\0', '\xff', 'a', '\0', '\0', 'b'}) {
    CHECK(from_base64(to_base64(bytes)) == bytes);
    bytes += next;
  }
  CHECK(from_base64(" Y\tW I = ") == "ab");
  for (const char* text : {"YQ", "YQ=", "Y===", "====", "YQ==YQ==", "Y=Q=", "YWJj----", "YW-j", "YWJ\xe9"}) {
    CHECK_MESSAGE(!from_base64(text), std::string(text));
  }
}

TEST_CASE("a later format is refused as such") {
  std::string header = encode_header().substr(0, 8);
  put_number(header, 2, 8);
  put_number(header, hash_of(header), 8);
  CHECK(contains(check_header(header).error().message, "it has format 2"));
}

TEST_CASE("a bucket with any byte changed, cut short or in another place is damaged") {
  const Node node{3, 5};
  const std::string page = Bucket{.items = {{"key", "value"}, {"large", "", Slot{1, 2, 3}}}}.encode(node);
  CHECK(must(Bucket::decode(node, page + std::string(100, '\0'))).items.size() == 2);
  CHECK(code_of(Bucket::decode({3, 6}, page)) == ErrorCode::failed);
  for (std::size_t at = 0; at < page.size(); ++at) {
    std::string changed = page;
    changed[at] ^= 1;
    CHECK(code_of(Bucket::decode(node, changed)) == ErrorCode::failed);
    CHECK(code_of(Bucket::decode(node, page.substr(0, std::max<std::size_t>(at, 8)))) == ErrorCode::failed);
  }
}

TEST_CASE("all spellings of a DN have one key") {
  CHECK(must(key_of("  CN = All   Staff , OU=Groups;dc=Example ")) == "cn=all staff,ou=groups,dc=example");
  for (const char* dn : {R"(cn=Doe\, Jo,o=x)", R"(cn=Doe\2C Jo,o=x)", R"(cn="Doe, Jo" ,o=x)"}) {
    CHECK(must(key_of(dn)) == R"(cn=doe\2c jo,o=x)");
  }
  for (const char* dn : {"cn=Müßig", "CN=MÜSSIG", "cn=Mu\u0308ssig", R"(cn=M\C3\9Cssig)"}) {
    CHECK(must(key_of(dn)) == "cn=müssig");
  }
  CHECK(must(key_of("uid=1 + CN=ΟΔΟΣ,o=x")) == "cn=οδοσ+uid=1,o=x");
  CHECK(must(key_of("")).empty());
}

TEST_CASE("different DNs have different keys") {
  CHECK(must(key_of(R"(cn=a\,o=b)")) != must(key_of("cn=a,o=b")));
  CHECK(must(key_of("cn=a\uff0co=b")) != must(key_of("cn=a,o=b")));
  CHECK(must(key_of("cn=a+o=b")) != must(key_of("cn=a,o=b")));
  CHECK(must(key_of("cn=a b")) != must(key_of("cn=ab")));
  CHECK(must(key_of("cn=ü")) != must(key_of("cn=u")));
}

TEST_CASE("a bad DN is refused") {
  for (const char* dn : {"ada", "cn=Doe, Jo", "cn=a,", "=a", "cn=a+", "cn=\"a", "cn=a\\", "cn=a\\q", "cn=\xfc",
                         "cn=\\fc", "cn=\U000e0fff"}) {
    CHECK_MESSAGE(code_of(key_of(dn)) == ErrorCode::invalid, dn);
  }
  CHECK(must(key_of("cn=" + std::string(1021, 'x'))).size() == kKeyBytes);
  CHECK(contains(key_of("cn=" + std::string(1022, 'x')).error().message, "over 1024 bytes"));
}

}  // namespace
}  // namespace khazana::tools::directory
