#pragma once

/// A simulated cluster that is spread over LANs and a WAN, with the helpers that the experiments drive it by.

#include <functional>
#include <string>
#include <vector>

#include "tests/sim/cluster.h"
#include "tests/sim/experiments/experiments.h"

namespace khazana::sim::experiments {

/// Ends an experiment, whose figures would mean nothing.
struct Failure {
  Error error;
};

template <class T>
T value_of(Result<T> result) {
  if (!result) {
    throw Failure{result.error()};
  }
  if constexpr (!std::is_void_v<T>) {
    return std::move(*result);
  }
}

/// Throws Failure unless `claim` holds.
void verify(bool holds, std::string_view claim);

[[nodiscard]] request::Get reading(const std::string& path);
/// Makes the file with `attributes`, if it is missing.
[[nodiscard]] request::Put writing(const std::string& path, Bytes content, std::string_view attributes = "");
[[nodiscard]] request::Put appending(const std::string& path, Bytes record, std::string_view attributes = "");
/// So many bytes, which begin with `number`.
[[nodiscard]] Bytes numbered(std::uint64_t number, std::size_t bytes);
[[nodiscard]] std::uint64_t number_in(const Bytes& content);

/// Attributes that make every copy a child of the first server.
inline constexpr std::string_view kFlat = " fanout=1024 parent=s0";

/// Where the servers are, as indexes into the delays.
using Placement = std::vector<std::size_t>;

/// Servers for so many clients, dealt out to 10 LANs: one each until every LAN has one, and then one for every four.
[[nodiscard]] Placement placement_for(std::size_t clients, const Inputs& inputs);
/// With one more server, at the end, for each site but the first.
[[nodiscard]] Placement with_spares(Placement placement);

/// Running servers named s0, s1 and so on, at sites that each have one link to the WAN.
class Testbed : public Cluster {
 public:
  /// Gets an answer, and how long it took.
  using Answered = std::function<void(Result<Reply::Body>, Duration)>;
  using Succeeded = std::function<void(const Reply::Body&, Duration)>;

  Testbed(const Inputs& inputs, Placement placement, core::Tuning bounds = {});
  ~Testbed() { world.scheduler().abandon(); }

  [[nodiscard]] std::size_t site_of(const Node& node) const { return placement_[node.machine]; }
  [[nodiscard]] Uplink& uplink_of(const Node& node) { return uplinks_[site_of(node)]; }
  /// Spread evenly over the first so many servers, the first one at s0.
  [[nodiscard]] std::vector<Client*> add_clients(std::size_t count, std::size_t servers);
  /// On a spare server's machine. With `flat` it goes to s0 itself: a new copy would fetch from a near one, whatever
  /// `parent` says, since it has yet to learn that.
  [[nodiscard]] Client& add_newcomer(std::size_t spare, bool flat) {
    return add_client(hosts[flat ? 0 : spare], hosts[spare]);
  }
  /// Cuts the WAN between the sites of the first half of the LANs, s0's among them, and the rest.
  void split();
  [[nodiscard]] bool is_on_home_side(const Node& node) const;

  void attempt(Client& client, Request::Body request, Answered then);
  /// A failure ends the experiment.
  void call(Client& client, Request::Body request, Succeeded then = {});
  /// Adds the milliseconds that the call takes to `times`.
  void time(Client& client, Request::Body request, Mean& times);
  /// Lets time pass until it is answered.
  Reply::Body ask(Client& client, Request::Body request);

  /// Does `action` until `end`, with pauses of `least` to `most`, whether or not its calls have been answered.
  void repeat(Duration least, Duration most, Time end, std::function<void()> action);
  /// Lets time pass until `end`, and then until every call has been answered, but those that wait for news.
  void finish(Time end = {});
  void run_to(Time end);

  /// Sent between sites so far, about regions: the upkeep of links is left out.
  [[nodiscard]] double wan_bytes();

 private:
  Task<> await_answer(Client& client, Request::Body request, Answered then);
  void repeat_after(Duration pause, Duration least, Duration most, Time end, std::function<void()> action);
  double wan_bytes_from(const Host& from);

  Placement placement_;
  std::vector<Uplink> uplinks_;
  std::size_t unanswered_ = 0;
};

}  // namespace khazana::sim::experiments
