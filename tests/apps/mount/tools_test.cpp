#include "tests/apps/mount/mount.h"

namespace khazana::testing {
namespace {

const std::string kMakeTree = R"(mkdir -p tree/deep/empty; echo one > tree/deep/file; : > 'tree/no bytes'
  printf 'echo ran' > tree/tool; chmod 750 tree/tool; chmod 400 tree/deep/file; ln -s deep/file tree/link
  touch -h -d '1960-01-02 03:04:05.5' tree/link; touch -d @0 tree/tool; )";
const std::string kDescribe = R"(find . -type d -print -o -printf '%p %y %m %s %T@ %l\n' | sort)";

MOUNT_TEST("cp -a and tar keep modes, times and symlinks, in a directory and in a bundle") {
  TwoSites sites;
  const std::string expected = sites.cluster["a"].run(kMakeTree + "cd tree; " + kDescribe);
  sites.here.run("kctl create --bundle /bundle; kctl put -r /by-kctl ../tree");
  sites.here.run(
      "cp -a ../tree copied; cp -a copied bundle/; mkdir tarred; tar -C ../tree -H posix -c . | tar -xC tarred");

  for (const std::string folder : {"copied", "bundle/copied", "tarred", "by-kctl"}) {
    CHECK(sites.there.run("cd " + folder + "; " += kDescribe) == expected);
    CHECK(sites.there.run("cd " + folder + "; ./tool; cat link") == "ran\none\n");
  }
  CHECK(sites.there.run("kctl get -r /copied ../fetched; cd ../fetched; " + kDescribe + " | grep link") ==
        sites.there.run("cd copied; " + kDescribe + " | grep link"));
  CHECK(sites.there.run("rm -r copied bundle tarred by-kctl; ls -A").empty());
}

MOUNT_TEST("a directory or bundle keeps its mode, and a time that is set on it until it changes") {
  TwoSites sites;
  sites.here.run("mkdir -m 700 private; kctl create --bundle /bundle; chmod 750 bundle; touch -d @1000 private bundle");
  sites.here.run("chmod 711 private; mv private moved");
  CHECK(sites.there.run("stat -c '%a %Y' moved bundle") == "711 1000\n750 1000\n");

  sites.there.run("touch moved/file bundle/file");
  CHECK(sites.here.run("find moved bundle -maxdepth 0 -newermt @2000 -printf '%m\\n'") == "711\n750\n");
  CHECK(sites.here.run("rm moved/file; rmdir moved; ls") == "bundle\n");
}

MOUNT_TEST("a repository cloned into one mount passes git fsck in another") {
  TwoSites sites;
  const std::string git =
      "export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1; unset GIT_DIR GIT_INDEX_FILE GIT_WORK_TREE; "
      "g() { git -c user.name=t -c user.email=t@example.com \"$@\"; }; ";
  sites.cluster["a"].run(git + kMakeTree + "cd tree; g init -q; g add .; g commit -qm one");
  sites.here.run(git + "g clone -q ../tree clone");

  CHECK(sites.there.run(git + "cd clone; g fsck --strict; g status --porcelain").empty());
  sites.there.run(git + "cd clone; sed -i s/one/two/ deep/file; g commit -qam two; g gc -q");
  CHECK(sites.here.run(git + "cd clone; g fsck --strict; g log --format=%s; cat link") == "two\none\ntwo\n");
}

MOUNT_TEST("a bundle is a folder, whose implied folders outlast their objects") {
  TwoSites sites;
  sites.here.run("kctl create --bundle /site; for n in a/b/one a/b/two; do echo $n | kctl put /site/$n; done");

  CHECK(sites.there.run("cd site/a/b; mv ../../a ../../z; cat one; rm one; mv two ../..; ls -A ..") == "a/b/one\nb\n");
  CHECK(sites.here.run("mkdir -m 700 site/own; stat -c %a site/own; mv site/two out; cat out") == "700\na/b/two\n");
  CHECK(sites.here.run("mv -T site/z site/own; kctl ls /site/own") == "b\n");
  const Mount inner(sites.cluster, "b", "inner", "--root /site/own");
  CHECK(inner.run("echo new > b/file; kctl get /site/own/b/file") == "new\n");
}

}  // namespace
}  // namespace khazana::testing
