#include "kclient/protocol/channel.h"

#include <algorithm>
#include <deque>
#include <map>
#include <optional>
#include <vector>

#include "kclient/protocol/session_queue.h"
#include "khazana/limits.h"
#include "schema/features.h"
#include "tests/unit/kclient/mock_server.h"

namespace khazana::testing {
namespace {

using namespace std::chrono_literals;

/// Runs a Channel with no thread, socket or clock. The test plays the server, and says when time passes.
class ScriptedDriver final : public kclient::Driver {
 public:
  using Outcome = std::optional<Result<schema::Reply::Body>>;

  explicit ScriptedDriver(Duration timeout = 30s)
      : channel(*this, {.server = "tokyo:7400", .timeout = timeout, .id = schema::ClientId{7}}) {}

  /// The result is empty until the call has ended.
  const Outcome& call(schema::Request::Body body) {
    Outcome& outcome = outcomes_.emplace_back();
    channel.call(std::move(body), [&outcome](Result<schema::Reply::Body> reply) { outcome = std::move(reply); });
    channel.flush();
    return outcome;
  }

  void answer(std::uint64_t number, schema::Reply::Body body) {
    channel.on_message(schema::Reply{number, std::move(body)});
    channel.flush();
  }

  void wait(Duration time) {
    const schema::Time end = now_ + time;
    while (!timers_.empty()) {
      const auto next = std::ranges::min_element(timers_, {}, [](const auto& each) { return each.second; });
      if (next->second > end) {
        break;
      }
      now_ = next->second;
      channel.on_timer(timers_.extract(next).key());
    }
    now_ = end;
  }

  /// Breaks the connection, and lets the channel make the next one.
  void reconnect() {
    channel.on_closed("reset", true);
    wait(1s);
    channel.on_connected();
  }

  [[nodiscard]] Duration time_to_redial() const { return timers_.at(Timer::redial) - now_; }

  kclient::Channel channel;
  std::optional<schema::ClientHello> hello;
  std::vector<schema::Request> sent;  ///< On the current connection.
  std::size_t backlog_bytes = 0;
  int dials = 0;
  bool forked = false;

 private:
  schema::Time now() override { return now_; }
  void dial(Duration /*timeout*/) override { ++dials; }
  void hang_up() override {
    hello.reset();
    sent.clear();
  }
  Status send(const schema::Message& message) override {
    if (const auto* request = std::get_if<schema::Request>(&message)) {
      sent.push_back(*request);
    } else {
      hello = std::get<schema::ClientHello>(message);
    }
    return {};
  }
  [[nodiscard]] std::size_t queued_bytes() const override { return backlog_bytes; }
  void schedule_flush() override {}
  void start_timer(Timer timer, Duration delay) override { timers_[timer] = now_ + delay; }
  void run_after(Duration /*delay*/, Urgency /*urgency*/, std::function<void()> /*work*/) override {
    FAIL("a channel uses only its two timers");
  }
  [[nodiscard]] bool is_inherited() const override { return forked; }

  schema::Time now_;
  std::map<Timer, schema::Time> timers_;
  std::deque<Outcome> outcomes_;
};

void check_failed(const ScriptedDriver::Outcome& outcome, ErrorCode code, Reason reason) {
  REQUIRE(outcome.has_value());
  REQUIRE(code_of(*outcome) == code);
  CHECK(to_string(outcome->error().reason) == to_string(reason));
}

TEST_CASE("a write is not sent again once the server may have forgotten its outcome") {
  ScriptedDriver driver(1h);
  const auto& write = driver.call(request::Put{});
  const auto& read = driver.call(request::Get{});
  driver.channel.on_connected();
  driver.wait(limits::kOutcomeMemory / 2);
  driver.reconnect();

  check_failed(write, ErrorCode::unknown, Reason::connection_lost);
  CHECK_FALSE(read.has_value());
  REQUIRE(driver.sent.size() == 1);
  CHECK(std::holds_alternative<request::Get>(driver.sent[0].body));
}

TEST_CASE("a write that waited behind a backlog was not applied, and one that was sent is in doubt") {
  ScriptedDriver driver;
  const auto& first = driver.call(request::Put{});
  driver.channel.on_connected();
  driver.backlog_bytes = limits::kMiB;
  const auto& second = driver.call(request::Put{});
  driver.wait(1min);

  check_failed(first, ErrorCode::unknown, Reason::timed_out);
  check_failed(second, ErrorCode::unavailable, Reason::server_unreachable);
  CHECK(second->error().message.starts_with("not applied: "));
}

TEST_CASE("progress on one request restarts the timeouts of later ones") {
  ScriptedDriver driver(10s);
  driver.call(request::Put{});
  const auto& later = driver.call(request::Put{});
  driver.channel.on_connected();
  for (int round = 0; round < 5; ++round) {
    driver.wait(9s);
    driver.answer(1, reply::Working{});
  }
  driver.answer(1, reply::Written{});
  driver.wait(10s);
  CHECK_FALSE(later.has_value());

  driver.wait(1s);
  check_failed(later, ErrorCode::unknown, Reason::timed_out);
}

TEST_CASE("a session that opens after its request has timed out is aborted") {
  ScriptedDriver driver(10s);
  const auto& open = driver.call(request::Open{});
  driver.call(request::Look{});
  driver.channel.on_connected();
  driver.wait(5s);
  driver.answer(2, reply::Stat{});
  driver.wait(6s);
  check_failed(open, ErrorCode::unavailable, Reason::timed_out);

  driver.answer(1, reply::Opened{schema::SessionId{42}});
  CHECK(std::get<request::Abort>(driver.sent.back().body).session == schema::SessionId{42});
}

TEST_CASE("in a forked child, the handler of a close finds the session closed") {
  ScriptedDriver driver;
  const std::shared_ptr<kclient::Channel> channel(&driver.channel, [](kclient::Channel* /*not_owned*/) {});
  const auto session = kclient::SessionQueue::start(channel, {}, schema::OpenMode::read, {schema::SessionId{42}});
  driver.forked = true;

  // In a child, every call fails before it returns.
  ScriptedDriver::Outcome read;
  session->close(std::vector<kclient::WriteChunk>(), {}, [&](const Result<schema::Reply::Body>& /*closed*/) {
    session->read("", 0, 1, [&](Result<schema::Reply::Body> reply) { read = std::move(reply); });
  });
  check_failed(read, ErrorCode::invalid, Reason::session_ended);
}

TEST_CASE("a broken connection ends a session's requests, but a close that was sent asks for its outcome") {
  ScriptedDriver driver;
  const auto& stage = driver.call(request::Stage{});
  const auto& sent_close = driver.call(request::Close{});
  driver.channel.on_connected();
  driver.backlog_bytes = limits::kMiB;
  const auto& unsent_close = driver.call(request::Close{});
  driver.backlog_bytes = 0;
  driver.reconnect();

  check_failed(stage, ErrorCode::unavailable, Reason::connection_lost);
  check_failed(unsent_close, ErrorCode::unavailable, Reason::connection_lost);
  CHECK_FALSE(sent_close.has_value());
  REQUIRE(driver.sent.size() == 1);
  CHECK(driver.sent[0].number == 2);
  CHECK(driver.sent[0].retry);
}

TEST_CASE("the pause before a redial doubles up to a second, and only a reply resets it") {
  ScriptedDriver driver(1h);
  driver.call(request::Look{});
  for (Duration longest = 10ms; driver.dials < 12; longest = std::min<Duration>(longest * 2, 1s)) {
    driver.channel.on_connected();
    driver.channel.on_message(schema::Welcome{});
    driver.channel.on_closed("reset", true);
    CHECK(driver.time_to_redial() >= longest / 2);
    CHECK(driver.time_to_redial() <= longest);
    driver.wait(longest);
  }
  driver.channel.on_connected();
  driver.answer(1, reply::Stat{});
  driver.channel.on_closed("reset", true);
  CHECK(driver.time_to_redial() <= 10ms);
}

TEST_CASE("a refusal keeps its reason, and leaves in doubt only a write that an earlier connection carried") {
  ScriptedDriver driver;
  const auto& retried = driver.call(request::Put{});
  driver.channel.on_connected();
  driver.reconnect();
  const auto& fresh = driver.call(request::Put{});
  driver.channel.on_message(schema::Refusal{fail(ErrorCode::unavailable, Reason::limit_reached, "too many").value()});

  check_failed(retried, ErrorCode::unknown, Reason::limit_reached);
  check_failed(fresh, ErrorCode::unavailable, Reason::limit_reached);
  CHECK(retried->error().message == "outcome unknown: tokyo:7400 refused this client: too many");
}

TEST_CASE("a client announces its features, and outlives messages from a later release") {
  ScriptedDriver driver;
  const auto& write = driver.call(request::Put{});
  const auto& read = driver.call(request::Get{});
  driver.channel.on_connected();
  CHECK(schema::Features(driver.hello.value().features).has(schema::Feature::unknown_messages));
  CHECK(driver.hello.value().version == schema::software_version());

  driver.channel.on_message(schema::Welcome{});
  driver.channel.on_message(schema::Unrecognized{});
  driver.answer(1, schema::Unrecognized{});
  driver.answer(2, schema::Unrecognized{});
  check_failed(write, ErrorCode::unknown, Reason::unsupported);
  check_failed(read, ErrorCode::failed, Reason::unsupported);
  CHECK(driver.channel.is_connected());
}

TEST_CASE("a server that only welcomes the client counts as silent") {
  ScriptedDriver driver(10s);
  driver.call(request::Look{});
  driver.channel.on_connected();
  driver.wait(1s);
  driver.channel.on_message(schema::Welcome{});
  driver.wait(10s);
  CHECK_FALSE(driver.channel.is_connected());
}

TEST_CASE("a closed channel fails its calls as cancelled") {
  ScriptedDriver driver;
  const auto& unsent = driver.call(request::Put{});
  driver.channel.close();
  check_failed(unsent, ErrorCode::unavailable, Reason::cancelled);
  check_failed(driver.call(request::Put{}), ErrorCode::failed, Reason::cancelled);
}

}  // namespace
}  // namespace khazana::testing
