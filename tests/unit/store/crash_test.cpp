#include <doctest/doctest.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <array>
#include <csignal>

#include "schema/require.h"
#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

using transport::Descriptor;

constexpr int kStoreFailed = 3;

/// Applies batch `number` of an endless series that is the same in every process.
void apply_batch(std::uint32_t number, Contents& model, DiskStore* store) {
  std::mt19937 random(number);
  change_randomly(random, model, store);
  model["last"] = std::to_string(number);
  if (store != nullptr) {
    store->put("last", model["last"]);
  }
}

/// Checks that the folder holds some whole number of batches, and returns it.
std::uint32_t batches_in(const std::filesystem::path& folder) {
  const Contents found = OpenStore(folder).contents();
  const auto last = static_cast<std::uint32_t>(found.contains("last") ? std::stoul(found.at("last")) : 0);
  Contents model;
  for (std::uint32_t number = 1; number <= last; ++number) {
    apply_batch(number, model, nullptr);
  }
  REQUIRE((found == model));
  return last;
}

/// A process that writes the series, from batch `first`, until it is killed or its store fails.
class WritingChild {
 public:
  WritingChild(const std::filesystem::path& folder, std::uint32_t first, rlim_t file_bytes = RLIM_INFINITY) {
    std::array<int, 2> ends{};
    REQUIRE(::pipe(ends.data()) == 0);
    reports_ = Descriptor(ends[0]);
    const Descriptor report(ends[1]);
    pid_ = ::fork();
    REQUIRE(pid_ >= 0);
    if (pid_ == 0) {
      reports_ = Descriptor();
      const rlimit limit{.rlim_cur = file_bytes, .rlim_max = file_bytes};
      ::setrlimit(RLIMIT_FSIZE, &limit);
      static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
      write_series(folder, first, report);
    }
  }

  /// Waits for the next acknowledgement, and returns false if the child has ended.
  bool hear() { return ::read(reports_.get(), &acknowledged_, sizeof acknowledged_) == sizeof acknowledged_; }
  void kill() const { ::kill(pid_, SIGKILL); }
  /// Hears all that it says, and returns its status.
  int wait() {
    while (hear()) {
    }
    int status = 0;
    ::waitpid(pid_, &status, 0);
    return status;
  }
  [[nodiscard]] std::uint32_t acknowledged() const { return acknowledged_; }

 private:
  [[noreturn]] static void write_series(const std::filesystem::path& folder, std::uint32_t number,
                                        const Descriptor& report) {
    try {
      OpenStore store(folder);
      for (Contents ignored;; ++number) {
        apply_batch(number, ignored, &*store);
        if (number % 3 != 0) {
          store->seal();
          continue;
        }
        store.commit();
        require(::write(report.get(), &number, sizeof number) == sizeof number, "the test has gone");
      }
    } catch (const std::runtime_error&) {
      ::_exit(kStoreFailed);
    }
  }

  pid_t pid_ = 0;
  Descriptor reports_;
  std::uint32_t acknowledged_ = 0;
};

TEST_CASE("kill -9 keeps whole batches, and all that were acknowledged") {
  const Scratch scratch;
  std::uint32_t stored = 0;
  for (int life = 1; life <= 30; ++life) {
    WritingChild child(scratch.path("data"), stored + 1);
    for (int heard = 0; heard < life; ++heard) {
      REQUIRE(child.hear());
    }
    child.kill();
    REQUIRE(WIFSIGNALED(child.wait()));
    stored = batches_in(scratch.path("data"));
    REQUIRE(stored >= child.acknowledged());
  }
}

TEST_CASE("a write that the disk refuses is reported, and never acknowledged") {
  const Scratch scratch;
  WritingChild child(scratch.path("data"), 1, 256 << 10);
  const int status = child.wait();
  REQUIRE(WIFEXITED(status));
  CHECK(WEXITSTATUS(status) == kStoreFailed);
  CHECK(child.acknowledged() > 0);
  CHECK(batches_in(scratch.path("data")) >= child.acknowledged());
}

}  // namespace
}  // namespace khazana::store
