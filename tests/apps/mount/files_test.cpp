#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cstdio>
#include <cstring>

#include "tests/apps/mount/mount.h"

namespace khazana::testing {
namespace {

std::string content_of(const std::string& path) { return OpenFile(path, O_RDONLY).read(); }

bool is_cached_at_open(const std::string& path) {
  const OpenFile file(path, O_RDONLY);
  void* page = ::mmap(nullptr, 1, PROT_READ, MAP_SHARED, file.number(), 0);
  unsigned char resident = 0;
  REQUIRE(::mincore(page, 1, &resident) == 0);
  ::munmap(page, 1);
  return (resident & 1U) != 0;
}

MOUNT_TEST("what one site has closed, another sees at its next open, and pages are kept until then") {
  TwoSites sites;
  sites.here.run("echo first > file");
  CHECK(content_of(sites.there / "file") == "first\n");
  CHECK(is_cached_at_open(sites.there / "file"));

  sites.here.run("touch -r file stamp; echo other > file; touch -r stamp file");
  CHECK(content_of(sites.there / "file") == "other\n");
  sites.here.run("mv file old; echo replaced > file");
  CHECK(content_of(sites.there / "file") == "replaced\n");
  CHECK(sites.there.run("truncate -s 2 file; truncate -s 4 file; mkdir d; mv file d/").empty());
  CHECK(content_of(sites.here / "d/file") == std::string("re\0\0", 4));
}

MOUNT_TEST("a tentative write, which has no version yet, still replaces cached pages") {
  TwoSites sites;
  sites.here.run("kctl create /notes policy=lww; echo first > notes");
  CHECK(sites.there.run("kctl copy-attr /notes publish=manual > /dev/null; cat notes") == "first\n");
  for (const std::string word : {"later", "final"}) {
    CHECK(sites.there.run("echo " + word + " | kctl put /notes; cat notes") == word + '\n');
  }
}

MOUNT_TEST("a writer sees its own writes at once, and other sites see them after fsync") {
  TwoSites sites;
  sites.here.run("echo old content > file");
  OpenFile file(sites.here / "file", O_RDWR | O_TRUNC);
  file.write("new");
  CHECK(std::filesystem::file_size(sites.here / "file") == 3);

  REQUIRE(::fsync(file.number()) == 0);
  CHECK(content_of(sites.there / "file") == "new");
  REQUIRE(::pwrite(file.number(), "end", 3, 5) == 3);
  CHECK(file.read() == std::string("new\0\0end", 8));

  void* mapped = ::mmap(nullptr, 8, PROT_WRITE, MAP_SHARED, file.number(), 0);
  std::memcpy(mapped, "by a map", 8);
  ::munmap(mapped, 8);
  CHECK(file.close() == 0);
  CHECK(content_of(sites.there / "file") == "by a map");
}

MOUNT_TEST("a file larger than a draft arrives whole") {
  TwoSites sites;
  sites.cluster.files().write("large", noise(20 * limits::kMiB + 5));
  sites.here.run("cp ../large .; truncate -s 1T sparse");
  CHECK(sites.there.run("cmp ../large large; tail -c 3 sparse") == std::string(3, '\0'));
}

MOUNT_TEST("an open file outlives its name, and leaves nothing behind") {
  TwoSites sites;
  sites.here.run("mkdir plain; kctl create --bundle /bundle");
  const std::string bytes = noise(300 * limits::kKiB);
  sites.cluster.files().write("bytes", bytes);

  for (const std::string folder : {"plain", "bundle"}) {
    sites.here.run("cd " + folder + "; cp ../../bytes removed; cp removed replaced");
    const auto path = [&](const char* name) { return sites.here / folder + '/' + name; };
    OpenFile removed(path("removed"), O_RDWR | O_APPEND);
    const OpenFile replaced(path("replaced"), O_RDONLY);
    OpenFile moved(path("moved"), O_WRONLY | O_CREAT);
    moved.write("before ");

    REQUIRE(::unlink(path("removed").c_str()) == 0);
    REQUIRE(std::rename(path("moved").c_str(), path("replaced").c_str()) == 0);
    CHECK(content_of(sites.there / folder + "/replaced") == "before ");
    removed.write("more");
    moved.write("after");

    CHECK((removed.read() == bytes + "more"));
    CHECK((replaced.read() == bytes));
    CHECK(removed.close() == 0);
    CHECK(moved.close() == 0);
    CHECK(sites.there.run("cd " + folder + "; ls -A; cat replaced") == "replaced\nbefore after");
  }
}

MOUNT_TEST("a small file can be read to its end though another site replaces it, but not written") {
  TwoSites sites;
  sites.here.run("echo old > file");
  const OpenFile reader(sites.there / "file", O_RDONLY);
  sites.here.run("echo new > next; mv next file");
  CHECK(reader.read() == "old\n");

  OpenFile writer(sites.there / "file", O_WRONLY);
  REQUIRE(::unlink((sites.here / "file").c_str()) == 0);
  writer.write("lost");
  CHECK(writer.close() == ESTALE);
}

MOUNT_TEST("appends from two mounts are all kept, whole") {
  TwoSites sites;
  for (const std::string policy : {"strict", "append"}) {
    sites.here.run("kctl create /" + policy + " policy=" += policy);
    const OpenFile north(sites.here / policy, O_WRONLY | O_APPEND);
    const OpenFile south(sites.there / policy, O_WRONLY | O_APPEND);
    for (int i = 0; i < 10; ++i) {
      north.write(std::string(999, 'n') + '\n');
      south.write(std::string(999, 's') + '\n');
    }
    CHECK(sites.there.run("f=" + policy + "; kctl sync /$f; sort $f | uniq -c | cut -c6-9") == "10 n\n10 s\n");
  }
  CHECK(sites.here.run("kctl tail -n +1 /append | wc -c; kctl tail -n 16 /append | wc -c") == "20000\n16000\n");
}

MOUNT_TEST("ENOSPC comes from a home that has no room, and not from the words of a message") {
  TwoSites sites;
  sites.here.run("kctl create --bundle /bundle; truncate -s 1T bundle/all; touch bundle/more");
  CHECK(errno_after(::truncate((sites.there / "bundle/more").c_str(), 1)) == ENOSPC);

  const std::string value = "disk full holds at most";
  const std::string path = sites.here / "bundle";
  CHECK(errno_after(::setxattr(path.c_str(), "user.khazana.policy", value.data(), value.size(), 0)) == EINVAL);
}

MOUNT_TEST("each refusal has its errno") {
  Cluster cluster{"a"};
  const Mount mount(cluster, "a", "mount");
  mount.run("mkdir -p full/in empty; touch file; kctl create --bundle /bundle; echo one | kctl append /log");
  std::filesystem::current_path(mount / ".");

  CHECK(errno_after(::open("missing", O_RDONLY)) == ENOENT);
  CHECK(errno_after(::open("file", O_CREAT | O_EXCL, 0644)) == EEXIST);
  CHECK(errno_after(::open("file/in", O_RDONLY)) == ENOTDIR);
  CHECK(errno_after(::mkdir(std::string(256, 'n').c_str(), 0755)) == ENAMETOOLONG);
  CHECK(errno_after(::rmdir("full")) == ENOTEMPTY);
  CHECK(errno_after(::unlink("full")) == EISDIR);
  CHECK(errno_after(std::rename("empty", "full")) == ENOTEMPTY);
  CHECK(errno_after(std::rename("file", "bundle/file")) == EXDEV);
  CHECK(errno_after(::link("file", "second")) == EPERM);
  CHECK(errno_after(::mkfifo("pipe", 0644)) == EPERM);
  CHECK(errno_after(::truncate("file", limits::kRegionBytes + 1)) == EFBIG);
  CHECK(errno_after(::open("log", O_WRONLY | O_TRUNC)) == EPERM);
  CHECK(errno_after(::write(OpenFile("log", O_WRONLY).number(), "x", 1)) == EPERM);
  CHECK(errno_after(std::rename("full", "empty")) == 0);

  std::filesystem::current_path("/");
  CHECK(mount.run("cat log; ls empty") == "one\nin\n");
}

}  // namespace
}  // namespace khazana::testing
