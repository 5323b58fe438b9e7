#include <optional>
#include <stdexcept>
#include <thread>

#include "tests/unit/net/run_until.h"

namespace khazana::transport {
namespace {

TEST_CASE("tasks run once each, in order, unless they are destroyed") {
  Loop loop;
  std::string order;
  Task last(loop, [&] {
    order += 'c';
    loop.stop();
  });
  std::optional<Task> destroyed(std::in_place, loop, [&] { order += 'x'; });
  Task first(loop, [&] {
    order += 'a';
    last.schedule();
    destroyed.reset();
  });
  Task second(loop, [&] { order += 'b'; });
  first.schedule();
  destroyed->schedule();
  second.schedule();
  first.schedule();
  loop.run();
  CHECK(order == "abc");
}

TEST_CASE("an exception from a callback comes out of run") {
  Loop loop;
  Timer timer(loop, [] { throw std::runtime_error("damaged"); });
  timer.start({});
  CHECK_THROWS_WITH(loop.run(), "damaged");
}

TEST_CASE("another thread wakes the loop") {
  Loop loop;
  std::thread::id woken_on;
  Wakeup wakeup(loop, [&] {
    woken_on = std::this_thread::get_id();
    loop.stop();
  });
  const std::jthread other([&] { wakeup.notify(); });
  loop.run();
  CHECK(woken_on == std::this_thread::get_id());
}

}  // namespace
}  // namespace khazana::transport
