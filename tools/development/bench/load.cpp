#include "tools/development/bench/load.h"

#include <algorithm>
#include <cstring>
#include <exception>
#include <stdexcept>
#include <thread>

#include "khazana/text.h"

namespace khazana::tools::bench {
namespace {

struct Caller {
  std::vector<double> latencies_us;
  std::exception_ptr failure;

  void call_between(Clock::time_point start, Clock::time_point end, const std::function<void()>& call) {
    std::this_thread::sleep_until(start);
    try {
      do {
        const auto began = Clock::now();
        call();
        latencies_us.push_back(seconds_since(began) * 1e6);
      } while (Clock::now() < end);
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
  }
};

}  // namespace

std::string payload(std::uint64_t seed, std::size_t bytes) {
  constexpr std::uint64_t kEachByte = 0x0101010101010101;
  std::string text(bytes, '\0');
  std::uint64_t state = (seed + 1) * 0x9e3779b97f4a7c15;
  for (std::size_t at = 0; at < bytes; at += sizeof state) {
    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    const std::uint64_t characters = (state & (63 * kEachByte)) + '0' * kEachByte;
    std::memcpy(&text[at], &characters, std::min(sizeof characters, bytes - at));
  }
  return text;
}

void verify(std::string_view what, std::string_view got, std::string_view written) {
  if (got != written) {
    throw std::runtime_error(std::string(what) + " reads back as " + in_quotes(got) + ", not " + in_quotes(written));
  }
}

double seconds_since(Clock::time_point start) { return std::chrono::duration<double>(Clock::now() - start).count(); }

Run time_calls(Duration length, std::size_t clients, const std::function<void(std::size_t client)>& call) {
  const auto start = Clock::now() + std::chrono::milliseconds(20);  // By when all the threads exist.
  const auto end = start + length;
  std::vector<Caller> callers(clients);
  {
    std::vector<std::jthread> threads(clients);
    for (std::size_t i = 0; i < clients; ++i) {
      threads[i] = std::jthread([&, i] { callers[i].call_between(start, end, [&] { call(i); }); });
    }
  }
  const double seconds = seconds_since(start);
  Run run;
  for (const Caller& caller : callers) {
    if (caller.failure) {
      std::rethrow_exception(caller.failure);
    }
    run.latencies_us.insert(run.latencies_us.end(), caller.latencies_us.begin(), caller.latencies_us.end());
  }
  run.figure = static_cast<double>(run.latencies_us.size()) / seconds;
  return run;
}

void CompletionCounter::add() {
  const std::scoped_lock lock(mutex_);
  if (++count_ == awaited_) {
    changed_.notify_one();
  }
}

void CompletionCounter::fail(const std::string& why) {
  const std::scoped_lock lock(mutex_);
  if (failure_.empty()) {
    failure_ = why;
  }
  changed_.notify_one();
}

void CompletionCounter::wait_for(std::size_t count, std::string_view what) {
  std::unique_lock lock(mutex_);
  awaited_ = count;
  if (!changed_.wait_for(lock, kTimeout, [&] { return count_ >= count || !failure_.empty(); })) {
    throw std::runtime_error("only " + std::to_string(count_) + " of " + std::to_string(count) + ' ' +
                             std::string(what) + " came in " + format_duration(kTimeout));
  }
  if (!failure_.empty()) {
    throw std::runtime_error(failure_);
  }
}

void Follower::hear(std::string_view record) {
  if (heard_ == records_.size() || record != records_[heard_]) {
    done_.fail("a follower's record " + std::to_string(heard_) + " is not the one that was written");
  } else if (++heard_ == records_.size()) {
    done_.add();
  }
}

}  // namespace khazana::tools::bench
