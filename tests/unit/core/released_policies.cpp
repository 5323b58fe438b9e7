#include "tests/unit/core/released_policies.h"

#include <type_traits>

#include "policies/optimistic.h"
#include "policies/policy.h"

namespace released {
namespace {

using namespace khazana;            // NOLINT(google-build-using-namespace): a policy is written in these words.
using namespace khazana::policies;  // NOLINT(google-build-using-namespace)

static_assert(std::is_same_v<decltype(UpdateId::origin), Origin>);
static_assert(std::is_same_v<decltype(Update::head), std::optional<HeadEdit>>);
static_assert(std::is_same_v<decltype(Edit::links), std::vector<schema::Link>>);
static_assert(std::is_same_v<decltype(reign_of(Head{})), Reign>);
static_assert(std::is_same_v<decltype(&end_of_patience), Time (*)(Site&, const Access&)>);

class Settled final : public OptimisticPolicy {
 public:
  using OptimisticPolicy::OptimisticPolicy;

  void pass(Ticket ticket, const Update& update, const Passage& passage) override {
    const Attributes& attributes = site().attributes();
    if (update.head && update.head->heir != ServerId::none) {
      site().answer(ticket, fail(ErrorCode::conflict, "it stays here"));
    } else if (attributes.aggressive_reads) {
      site().answer(ticket, fail(ErrorCode::conflict, "delta is " + format_duration(attributes.delta)));
    } else {
      OptimisticPolicy::pass(ticket, update, passage);
    }
  }
};

class Wrapper final : public Policy {
 public:
  Wrapper(Site& site, std::unique_ptr<Policy> inner) : Policy(site), inner_(std::move(inner)) {}

  void open(Ticket ticket, const Access& access) override { inner_->open(ticket, access); }
  void on_activity(Ticket ticket) override { inner_->on_activity(ticket); }
  NameUse judge_name(Duration age, bool write) override { return inner_->judge_name(age, write); }
  [[nodiscard]] bool keeps_reads_in_order() const override { return inner_->keeps_reads_in_order(); }
  Status permits(const Update& update) override { return inner_->permits(update); }
  void pass(Ticket ticket, const Update& update, const Passage& passage) override {
    inner_->pass(ticket, update, passage);
  }
  std::uint64_t vouch(Ticket ticket) override { return inner_->vouch(ticket); }
  void on_decided(Ticket ticket) override { inner_->on_decided(ticket); }
  Status order(const Update& update, Ordering& ordering) override { return inner_->order(update, ordering); }
  void release(Ticket ticket) override { inner_->release(ticket); }
  [[nodiscard]] bool shares_tentative() const override { return inner_->shares_tentative(); }
  Visibility visibility(bool urgent) override { return inner_->visibility(urgent); }
  void on_message(ServerId from, std::string_view message) override { inner_->on_message(from, message); }
  void on_parent_left() override { inner_->on_parent_left(); }
  void on_child_joined(ServerId child) override { inner_->on_child_joined(child); }
  void on_child_left(ServerId child) override { inner_->on_child_left(child); }
  bool may_leave_parent() override { return inner_->may_leave_parent(); }
  bool relies_on_former_parent() override { return inner_->relies_on_former_parent(); }
  void on_child_released(ServerId child) override { inner_->on_child_released(child); }
  void on_home_moved(ServerId former) override { inner_->on_home_moved(former); }
  void on_stop() override { inner_->on_stop(); }
  std::optional<Time> advance() override { return inner_->advance(); }
  bool idle() override { return inner_->idle(); }

 private:
  std::unique_ptr<Policy> inner_;
};

class ThirdTry final : public Policy {
 public:
  using Policy::Policy;

  void pass(Ticket ticket, const Update& update, const Passage& passage) override {
    if (passage.from == ServerId::none && admitted_ == update.request) {
      site().answer(ticket, fail(ErrorCode::conflict, "it lost its turn"));
    } else if (passage.from != ServerId::none && passage.voucher < 3) {
      site().answer(ticket, fail(ErrorCode::unavailable, "too early"));
    } else {
      admitted_ = update.request;
      Policy::pass(ticket, update, passage);
    }
  }

  std::uint64_t vouch(Ticket /*ticket*/) override { return ++last_voucher_; }

 private:
  std::optional<RequestId> admitted_;
  std::uint64_t last_voucher_ = 0;
};

}  // namespace

khazana::policies::Module settled_module() {
  return {{"settled", {{"write", "back"}, {"delta", "5s"}}, {}},
          [](Site& site) { return std::make_unique<Settled>(site); }};
}

khazana::policies::Module wrapper_module(const char* inner) {
  const Module module = *built_in_policies().find(inner);
  return {.attributes = {.name = "wrapped-" + module.attributes.name,
                         .defaults = module.attributes.defaults,
                         .fixed = module.attributes.fixed},
          .make = [make = module.make](Site& site) { return std::make_unique<Wrapper>(site, make(site)); }};
}

khazana::policies::Module third_try_module() {
  return {.attributes = {.name = "third-try"}, .make = [](Site& site) { return std::make_unique<ThirdTry>(site); }};
}

}  // namespace released
