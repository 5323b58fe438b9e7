#include <algorithm>
#include <numeric>
#include <thread>

#include "tests/cluster/conit/graphs.h"

namespace khazana::testing {
namespace {

constexpr int kAccounts = 10;
constexpr int kTotal = kAccounts * 100;
constexpr int kTransfersInShift = 40;
constexpr int kTransfersBeforeKill = 5;

struct Bank {
  std::vector<Ref<Node>> accounts;
  std::vector<Ref<Node>> transfers;  ///< How many each teller has made.

  template <class Archive>
  void serialize(Archive& archive) {
    archive(accounts, transfers);
  }
};

int total_in(const Bank& bank) {
  return std::accumulate(bank.accounts.begin(), bank.accounts.end(), 0,
                         [](int sum, const Ref<Node>& account) { return sum + account->value; });
}

class Teller {
 public:
  Teller(const Server& server, std::size_t number) : site_(server), number_(number), random_(number + 1) {}

  /// Makes its transfers on a thread of its own.
  void start_shift() {
    thread_ = std::jthread([this] {
      for (int i = 0; i < kTransfersInShift; ++i) {
        outcomes_.callback()(transfer());
      }
    });
  }

  void wait_for_transfers(int count) {
    for (int i = 0; i < count; ++i) {
      const Status outcome = outcomes_.take();
      REQUIRE_MESSAGE((outcome || code_of(outcome) == ErrorCode::unknown), message_of(outcome));
      ++(outcome ? acknowledged_ : unknown_);
    }
  }

  void check_against(const Bank& bank) const {
    CHECK(wrong_totals_ == 0);
    CHECK(acknowledged_ > unknown_);
    CHECK(bank.transfers[number_]->value >= acknowledged_);
    CHECK(bank.transfers[number_]->value <= acknowledged_ + unknown_);
  }

 private:
  Status transfer() {
    return site_.conit.transact([&] {
      return site_.conit.root<Bank>("bank").map([&](const Ref<Bank>& bank) {
        wrong_totals_ += total_in(*bank) == kTotal ? 0 : 1;
        const int amount = static_cast<int>(random_() % 50);
        bank->accounts[random_() % kAccounts].write().value -= amount;
        bank->accounts[random_() % kAccounts].write().value += amount;
        ++bank->transfers[number_].write().value;
      });
    });
  }

  Site site_;
  std::size_t number_;
  std::minstd_rand random_;
  int acknowledged_ = 0;
  int unknown_ = 0;
  int wrong_totals_ = 0;
  Inbox<void> outcomes_;
  std::jthread thread_;
};

void open_bank(const Site& site, std::size_t tellers) {
  Bank bank{std::vector<Ref<Node>>(kAccounts), std::vector<Ref<Node>>(tellers)};
  std::ranges::generate(bank.accounts, [&] { return site.cache.make(Node{kTotal / kAccounts}); });
  std::ranges::generate(bank.transfers, [&] { return site.cache.make<Node>(); });
  must(site.conit.set_root("bank", site.cache.make(bank)));
  must(site.conit.commit());
}

TEST_CASE("three servers move money in one conit while each is killed in turn, and the total holds") {
  Attributes attributes;
  SUBCASE("strict") { attributes = {{"policy", "strict"}, {"lease", "1s"}}; }
  SUBCASE("lww") { attributes = {{"policy", "lww"}, {"write", "through"}}; }
  SUBCASE("trip") { attributes = {{"policy", "trip"}}; }
  const std::vector<std::string> names{"home", "a", "b"};
  Cluster cluster{"home", "a", "b"};
  const Site auditor(cluster["home"], attributes);
  open_bank(auditor, names.size());

  std::deque<Teller> tellers;
  for (const std::string& name : names) {
    tellers.emplace_back(cluster[name], tellers.size());
  }
  for (std::size_t victim = 0; victim < names.size(); ++victim) {
    std::ranges::for_each(tellers, &Teller::start_shift);
    tellers[victim].wait_for_transfers(kTransfersBeforeKill);
    cluster[names[victim]].kill();
    cluster[names[victim]].restart();
    for (std::size_t i = 0; i < tellers.size(); ++i) {
      tellers[i].wait_for_transfers(kTransfersInShift - (i == victim ? kTransfersBeforeKill : 0));
    }
  }

  const Ref<Bank> bank = must(auditor.cache.find<Bank>("/graph", "bank"));
  CHECK(total_in(*bank) == kTotal);
  for (const Teller& teller : tellers) {
    teller.check_against(*bank);
  }
}

}  // namespace
}  // namespace khazana::testing
