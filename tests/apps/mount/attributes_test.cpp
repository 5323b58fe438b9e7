#include <sys/xattr.h>

#include <array>
#include <vector>

#include "tests/apps/mount/mount.h"

namespace khazana::testing {
namespace {

int set_attribute(const std::string& path, const std::string& key, const std::string& value, int flags = 0) {
  return errno_after(::setxattr(path.c_str(), ("user.khazana." + key).c_str(), value.data(), value.size(), flags));
}

std::string attribute(const std::string& path, const std::string& key) {
  std::array<char, 100> value{};
  const ssize_t size = ::getxattr(path.c_str(), ("user.khazana." + key).c_str(), value.data(), value.size());
  return size < 0 ? "errno " + std::to_string(errno) : std::string(value.data(), size);
}

MOUNT_TEST("attributes are extended attributes") {
  TwoSites sites;
  sites.here.run("echo text > file");
  const std::string file = sites.there / "file";

  CHECK(errno_after(::removexattr(file.c_str(), "user.khazana.policy")) == 0);
  CHECK(set_attribute(file, "policy", "lww") == 0);
  CHECK(errno_after(::removexattr(file.c_str(), "user.khazana.policy")) == EPERM);
  CHECK(attribute(sites.here / "file", "policy") == "lww");
  CHECK(attribute(file, "home") == "a");
  CHECK(set_attribute(file, "copy.pin", "true") == 0);
  CHECK(attribute(file, "copy.pin") == "true");
  CHECK(attribute(sites.here / "file", "copy.pin") == "false");
  sites.there.run("cp -a file second");
  CHECK(attribute(sites.there / "second", "policy") == "lww");

  CHECK(set_attribute(file, "policy", "llw") == EINVAL);
  CHECK(contains(sites.there.process().errors(), "kmount: file: unknown policy \"llw\"; choose"));
  CHECK(set_attribute(file, "policy", "strict", XATTR_CREATE) == EEXIST);
  CHECK(set_attribute(file, "home", "b") == EPERM);
  CHECK(attribute(file, "colour") == "errno " + std::to_string(ENODATA));
  CHECK(errno_after(::setxattr(file.c_str(), "user.other", "x", 1, 0)) == ENOTSUP);
  char letter = 0;
  CHECK(errno_after(::getxattr(file.c_str(), "user.khazana.policy", &letter, 1)) == ERANGE);
}

MOUNT_TEST("a directory's defaults give its new files each of the five types") {
  TwoSites sites;
  const std::vector<Attributes> types{{{"policy", "lww"}, {"master", "single"}, {"refresh", "lazy"}},
                                      {{"policy", "lww"}, {"master", "single"}, {"refresh", "eager"}},
                                      {{"policy", "strict"}},
                                      {{"policy", "strict"}, {"partition", "read-only"}},
                                      {{"policy", "append"}, {"refresh", "lazy"}}};
  for (std::size_t i = 0; i < types.size(); ++i) {
    const std::string folder = "type" + std::to_string(i + 1);
    sites.here.run("mkdir " + folder);
    for (const auto& [key, value] : types[i]) {
      REQUIRE(set_attribute(sites.here / folder, "default." + key, value) == 0);
    }
    sites.here.run("cd " + folder + "; mkdir below; (echo one; echo two) > below/file");

    CHECK(sites.there.run("cat " + folder + "/below/file") == "one\ntwo\n");
    for (const auto& [key, value] : types[i]) {
      CHECK(attribute(sites.there / folder + "/below/file", key) == value);
    }
  }
  CHECK(attribute(sites.there / "type1/below/file", "copy.transfer") == "pull");
  CHECK(attribute(sites.there / "type2/below/file", "copy.transfer") == "push");
}

}  // namespace
}  // namespace khazana::testing
