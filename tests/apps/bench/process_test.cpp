#include "tools/development/bench/process.h"

#include <doctest/doctest.h>
#include <unistd.h>

#include <csignal>
#include <tuple>

namespace khazana::tools::bench {

TEST_CASE("a process and a folder go with their objects") {
  std::string file;
  pid_t child = 0;
  {
    const Folder folder;
    file = folder.write("file", "content");
    const Process process({"sh", "-c", "echo $$; exec tail -f /dev/null"});
    process.wait_until([&] { return process.output().ends_with('\n'); });
    child = std::stoi(process.output());
    CHECK(::kill(child, 0) == 0);
    CHECK(::access(file.c_str(), F_OK) == 0);
  }
  CHECK(::kill(child, 0) != 0);
  CHECK(::access(file.c_str(), F_OK) != 0);
}

TEST_CASE("a process's memory is what it has touched, until it ends") {
  const Process process({"sh", "-c", "kept=$(head -c 8388608 /dev/zero | tr '\\0' x); echo held; kill -STOP $$"});
  process.wait_until([&] { return process.output() == "held\n"; });
  const Usage usage = process.usage();
  CHECK(usage.anonymous_mib >= 8);
  CHECK(usage.resident_mib > usage.anonymous_mib);
  CHECK(usage.processor_seconds > 0);

  const Process ended({"true"});
  ended.finish();
  CHECK_THROWS_WITH(std::ignore = ended.usage(), "true has ended");
}

TEST_CASE("a program that fails is reported in its own words") {
  const Words words{"sh", "-c", "echo no room >&2; exit 1"};
  CHECK_THROWS_WITH(Process(words).finish(), "sh failed: no room");
  CHECK_THROWS_WITH(Daemon([&](const Folder&, Port) { return Words(words); }), "sh ended before it was ready: no room");
}

}  // namespace khazana::tools::bench
