// The experiments of "Scaling Java-based Dynamic Web Services", by Sara Sprenkle and Jeffrey Chase, on kcatalogue.
#include <deque>
#include <future>
#include <random>
#include <sstream>
#include <thread>

#include "tools/development/bench/comparisons/catalogue.h"
#include "tools/development/bench/failure.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/sites.h"

namespace khazana::tools::bench {
namespace {

constexpr std::size_t kShelves = 4;
constexpr std::size_t kItemsOnShelf = 16;
constexpr std::size_t kShoppers = 8;

std::string shelf_target(std::size_t shelf) { return "/shelf-" + std::to_string(shelf % kShelves); }

/// One HTTP connection to the service.
class Shopper {
 public:
  explicit Shopper(Port port) : socket_(must(connect_to(port))) {}

  /// Gives the body. Throws unless the answer is 200.
  std::string ask(const std::string& method, const std::string& target) const {
    must(socket_.write(method + ' ' + target + " HTTP/1.1\r\nHost: localhost\r\n\r\n"));
    constexpr std::string_view kLength = "Content-Length: ";
    std::string reply;
    std::size_t body = std::string::npos;
    while (body == std::string::npos ||
           reply.size() < body + 4 + std::stoul(reply.substr(reply.find(kLength) + kLength.size(), 20))) {
      receive(socket_, reply);
      body = reply.find("\r\n\r\n");
    }
    verify(target, reply.substr(0, 12), "HTTP/1.1 200");
    return reply.substr(body + 4);
  }

  /// Prices rise together, so a shelf with two different ones is torn.
  void read_shelf(std::size_t shelf) const {
    const std::string lines = ask("GET", shelf_target(shelf));
    const std::string price = lines.substr(0, lines.find(' ') + 1);
    std::string expected;
    for (std::size_t item = 0; item < kItemsOnShelf; ++item) {
      expected += price + static_cast<char>('a' + item) + '\n';
    }
    verify("a shelf", lines, expected);
  }

 private:
  Descriptor socket_;
};

struct Setting {
  std::size_t replicas = 0;
  bool replicas_read = true;  ///< Else each has read every shelf once, and then gets no request.
  unsigned writes_per_second = 0;
  bool time_writes = false;  ///< Give the writes' median latency, and not the reads' throughput.
};

/// A primary and its replicas, each beside a server of its own, with no delay between them.
class Service {
 public:
  explicit Service(const Setting& setting) : setting_(setting), sites_(1 + setting.replicas, Shape()) {
    for (std::size_t site = 0; site <= setting.replicas; ++site) {
      programs_.emplace_back([&](const Folder& /*folder*/, Port port) {
        return Words{"kcatalogue", address_of(sites_.port(site)), "/catalogue", std::to_string(port)};
      });
      const Shopper shopper(programs_.back().port());
      for (std::size_t shelf = 0; shelf < kShelves; ++shelf) {
        for (std::size_t item = 0; site == 0 && item < kItemsOnShelf; ++item) {
          shopper.ask("PUT", shelf_target(shelf) + '/' + static_cast<char>('a' + item) + "?cents=0");
        }
        shopper.read_shelf(shelf);
      }
    }
  }

  [[nodiscard]] Run run(Size size) const {
    const auto length = std::chrono::milliseconds(by_size(size, 3000, 250));
    std::vector<Shopper> shoppers;
    std::vector<std::minstd_rand> choices;
    for (std::size_t i = 0; i < kShoppers; ++i) {
      shoppers.emplace_back(programs_[setting_.replicas_read ? i % programs_.size() : 0].port());
      choices.emplace_back(i + 1);
    }
    auto writing = std::async(std::launch::async, [&] { return write_for(length); });
    Run reads = time_calls(length, kShoppers, [&](std::size_t i) { shoppers[i].read_shelf(choices[i]()); });
    Run writes = writing.get();
    return setting_.time_writes ? writes : reads;
  }

 private:
  [[nodiscard]] Run write_for(Duration length) const {
    const Shopper writer(programs_.front().port());
    const Duration gap = Duration(std::chrono::seconds(1)) / setting_.writes_per_second;
    std::minstd_rand choice;
    Run run;
    const auto start = Clock::now();
    for (auto due = start; due < start + length; due += gap) {
      std::this_thread::sleep_until(due);
      writer.ask("POST", shelf_target(choice()) + "?cents=1");
      run.latencies_us.push_back(seconds_since(due) * 1e6);
    }
    run.figure = median(run.latencies_us);
    return run;
  }

  Setting setting_;
  Sites sites_;
  std::deque<Daemon> programs_;
};

Comparison against_no_replica(std::string name, std::string work, const Setting& setting, double target) {
  const auto measure = [setting](Size size) {
    Setting alone = setting;
    alone.replicas = 0;
    const Service replicated(setting);
    const Service single(alone);
    return interleave(
        slow_pairs(size), [&] { return replicated.run(size); }, [&] { return single.run(size); });
  };
  return {.name = std::move(name),
          .work = std::move(work) + ", at " + std::to_string(setting.writes_per_second) + " writes a second",
          .peer = "no replica",
          .unit = setting.time_writes ? "us" : "calls/s",
          .better = setting.time_writes ? Better::lower : Better::higher,
          .target = target,
          .measure = measure};
}

}  // namespace

std::vector<Comparison> service_comparisons() {
  std::vector<Comparison> all{
      against_no_replica("idle-replica", "kcatalogue's reads, with one idle replica", {1, false, 25}, 0.9),
      against_no_replica("idle-replica-writes", "its writes, with one idle replica", {1, false, 25, true}, 0.9)};
  for (const std::size_t replicas : {1, 2, 3}) {
    for (const unsigned writes : {5, 25, 45}) {
      const std::string count = std::to_string(replicas);
      all.push_back(against_no_replica("replicas-" + count + '-' + std::to_string(writes),
                                       "its reads, over a primary and " + count + " more", {replicas, true, writes},
                                       1));
    }
  }
  return all;
}

}  // namespace khazana::tools::bench
