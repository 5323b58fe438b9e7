#include "khazana/keys.h"

#include <sys/stat.h>

#include "kclient/transport/key_derivation.h"
#include "kclient/transport/key_text.h"
#include "tests/cluster/outcomes.h"
#include "tests/cluster/scratch.h"

namespace khazana::transport {
namespace {

using testing::code_of;
using testing::contains;
using testing::must;

// Computed with Python's hmac module from the description in docs/guides/security.md. Every later version must read
// them.
const std::string kSecret = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";
const std::string kClusterLine = "khazana-key-1 id=561fa880a3ce9aef role=cluster secret=" + kSecret;
const std::string kClientLine =
    "khazana-key-1 id=561fa880a3ce9aef role=read serial=0123456789abcdef prefix=/caf%C3%A9%20100%25 "
    "expires=2030-01-31T12:00:00Z "
    "secret=8124728a30067aa11fe3afe1c7a7891a0514c1b0e1e26159123d5d582795ca6c";

struct KeyFiles {
  Result<std::vector<Key>> read(const std::string& content) const {
    scratch.write("key", content);
    return read_key_file(scratch.path("key"));
  }

  testing::Scratch scratch;
};

TEST_CASE_FIXTURE(KeyFiles, "a client key is derived as version 1 of the format says") {
  using namespace std::chrono;
  const Key cluster = must(read(kClusterLine)).front();
  const KeyScope scope{.read_only = true, .prefix = "//café 100%/./", .expires = sys_days(2030y / 1 / 31) + 12h};
  const Key client = must(derive_client_key(cluster, scope));
  CHECK(client.secret == preshared_key(cluster.secret, identity_of(client)));
  CHECK(client.secret != must(derive_client_key(cluster, scope)).secret);
  CHECK(client.scope->prefix == "/café 100%");

  const Key known = must(read(kClientLine)).front();
  CHECK(known.scope == client.scope);
  CHECK(known.secret == preshared_key(cluster.secret, identity_of(known)));
}

TEST_CASE("a client key comes only from a cluster key, and with a scope that can be written down") {
  const Key cluster = must(make_cluster_key());
  CHECK(code_of(derive_client_key(must(derive_client_key(cluster, {})), {})) == ErrorCode::invalid);
  for (const char* prefix : {"", "public", "/a/../b", "kid:0123456789abcdef0123456789abcdef"}) {
    CHECK_MESSAGE(code_of(derive_client_key(cluster, {.prefix = prefix})) == ErrorCode::invalid, prefix);
  }
  CHECK(code_of(derive_client_key(cluster, {.expires = std::chrono::sys_seconds::max()})) == ErrorCode::invalid);
}

TEST_CASE_FIXTURE(KeyFiles, "a key file is private, and is never overwritten") {
  const Key key = must(make_cluster_key());
  const std::string path = scratch.path("new");
  must(write_key_file(path, key));
  struct stat facts {};
  REQUIRE(::stat(path.c_str(), &facts) == 0);
  CHECK((facts.st_mode & 0777U) == 0600);

  const Key other = must(make_cluster_key());
  CHECK(other.secret != key.secret);
  CHECK(code_of(write_key_file(path, other)) == ErrorCode::conflict);
  CHECK(must(read_key_file(path)).front().secret == key.secret);
  CHECK(code_of(write_key_file(scratch.path("no/folder"), key)) == ErrorCode::failed);
}

TEST_CASE_FIXTURE(KeyFiles, "a key file survives editors, and being joined to another") {
  const std::string mark = "\xEF\xBB\xBF";
  const auto keys =
      must(read(mark + "# ours\r\n\r\n  " + kClusterLine + " \t# old\r\n" + mark + kClientLine + "\r \n\n"));
  REQUIRE(keys.size() == 2);
  CHECK(key_line(keys[0]) == kClusterLine);
  CHECK(key_line(keys[1]) == kClientLine);
}

TEST_CASE_FIXTURE(KeyFiles, "a damaged key file is refused with the cause, and nothing of it is quoted") {
  const auto changed = [](std::string line, const std::string& from, const std::string& to) {
    return line.replace(line.find(from), from.size(), to);
  };
  const std::vector<std::pair<std::string, std::string>> cases{
      {"# nothing\n", "holds no key"},
      {"\n" + kSecret, "line 2: it is not a Khazana key"},
      {changed(kClusterLine, "key-1", "key-2"), "version 1"},
      {changed(kClusterLine, "1e1f", "1e"), "secret="},
      {changed(kClusterLine, "1e1f", "1e1e"), "does not match its id"},
      {changed(kClusterLine, "cluster", kSecret), "role="},
      {kClusterLine + ' ' + kClusterLine, "a line of its own"},
      {changed(kClientLine, "89abcdef", ""), "serial="},
      {changed(kClientLine, "%25", "%2"), "prefix="},
      {changed(kClientLine, "/caf", "/../caf"), "prefix="},
      {changed(kClientLine, "01-31", "02-31"), "expires="},
      {std::string("\xFF\xFEk\0h\0", 6), "UTF-16"},
      {std::string(2U << 20U, '#'), "over the limit"}};
  for (const auto& [content, cause] : cases) {
    const auto keys = read(content);
    REQUIRE(code_of(keys) == ErrorCode::denied);
    CHECK_MESSAGE(contains(keys.error().message, cause), keys.error().message);
    CHECK(!contains(keys.error().message, kSecret.substr(0, 16)));
  }
  CHECK(contains(read_key_file(scratch.path("absent")).error().message, "absent: No such file"));
  CHECK(!contains(read_key_file(kClusterLine).error().message, kSecret));
}

TEST_CASE("an identity has one spelling") {
  const std::string identity = kClientLine.substr(0, kClientLine.rfind(' '));
  CHECK(must(parse_identity(identity)).scope->read_only);
  CHECK(!parse_identity(identity + ' '));
  CHECK(!parse_identity(kClientLine));
  for (std::size_t length = 0; length < identity.size(); ++length) {
    CHECK(!parse_identity(identity.substr(0, length)));
  }
}

}  // namespace
}  // namespace khazana::transport
