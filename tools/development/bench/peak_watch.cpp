#include "tools/development/bench/peak_watch.h"

#include <algorithm>
#include <thread>

#include "tools/development/bench/failure.h"

namespace khazana::tools::bench {
namespace {

constexpr std::chrono::milliseconds kBetweenSamples{10};

}  // namespace

PeakWatch::PeakWatch(const Kserver& server) : client_(server.connect()) {
  const Path local = must(client_.alloc_region()).kid;
  stall_ms_ = greatest_of([this, &server, local] {
    const double before = server.process().main_thread_seconds();
    must(client_.stat(local));
    return (server.process().main_thread_seconds() - before) * 1000;
  });
  anonymous_mib_ = greatest_of([&server] { return server.usage().anonymous_mib; });
}

std::future<double> PeakWatch::greatest_of(std::function<double()> measure) const {
  return std::async(std::launch::async, [stop = stop_.get_token(), measure = std::move(measure)] {
    double greatest = measure();
    while (!stop.stop_requested()) {
      std::this_thread::sleep_for(kBetweenSamples);
      greatest = std::max(greatest, measure());
    }
    return greatest;
  });
}

Peaks PeakWatch::finish() {
  stop_.request_stop();
  return {stall_ms_.get(), anonymous_mib_.get()};
}

}  // namespace khazana::tools::bench
