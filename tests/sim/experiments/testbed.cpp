#include "tests/sim/experiments/testbed.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "schema/path.h"
#include "schema/spelling.h"
#include "tests/sim/writes.h"

namespace khazana::sim::experiments {
namespace {

constexpr std::uint64_t kUplinkBytesPerSecond = 100'000'000 / 8;
/// For servers to find and measure their neighbours.
constexpr Duration kSettlingTime = 10s;

std::optional<schema::Creation> creation_with(std::string_view attributes) {
  return attributes.empty() ? std::nullopt : std::optional(schema::Creation{.settings = settings_of(attributes)});
}

}  // namespace

void verify(bool holds, std::string_view claim) {
  if (!holds) {
    throw Failure{{ErrorCode::failed, fmt::format("it is not true that {}", claim)}};
  }
}

request::Get reading(const std::string& path) { return {value_of(parse_target(path)), 0, 1 << 20}; }

request::Put writing(const std::string& path, Bytes content, std::string_view attributes) {
  return put_replacing(value_of(parse_target(path)), std::move(content), creation_with(attributes));
}

request::Put appending(const std::string& path, Bytes record, std::string_view attributes) {
  return put_appending(value_of(parse_target(path)), std::move(record), creation_with(attributes));
}

Bytes numbered(std::uint64_t number, std::size_t bytes) { return fmt::format("{:<{}}", number, bytes); }

std::uint64_t number_in(const Bytes& content) {
  const auto number = parse_digits<std::uint64_t>(std::string_view(content).substr(0, content.find(' ')));
  verify(number.has_value(), "what is read was written");
  return *number;
}

Placement placement_for(std::size_t clients, const Inputs& inputs) {
  const std::size_t sites = inputs.delays.size();
  const std::size_t lans = std::min<std::size_t>(sites, inputs.quick ? 3 : 10);
  Placement placement(std::max(std::min(clients, lans), clients / 4));
  for (std::size_t i = 0; i < placement.size(); ++i) {
    placement[i] = i % lans * sites / lans;
  }
  return placement;
}

Placement with_spares(Placement placement) {
  const std::set<std::size_t> sites(placement.begin(), placement.end());
  placement.insert(placement.end(), std::next(sites.begin()), sites.end());
  return placement;
}

Testbed::Testbed(const Inputs& inputs, Placement placement, core::Tuning bounds)
    : Cluster(inputs.seed), placement_(std::move(placement)), uplinks_(inputs.delays.size(), {kUplinkBytesPerSecond}) {
  tuning = bounds;
  for (std::size_t i = 0; i < placement_.size(); ++i) {
    add_host(fmt::format("s{}", i), {});
  }
  for (const Host& from : hosts) {
    for (const Host& to : hosts) {
      if (&from != &to) {
        Wire& wire = network.wire(from.machine, to.machine);
        wire.delay = inputs.delays[site_of(from)][site_of(to)] / 2;
        wire.uplink = site_of(from) != site_of(to) ? &uplink_of(from) : nullptr;
      }
    }
  }
  verify(start_all(), "every server starts");
  run_to(world.now() + kSettlingTime);
}

std::vector<Client*> Testbed::add_clients(std::size_t count, std::size_t servers) {
  std::vector<Client*> clients(count);
  for (std::size_t i = 0; i < count; ++i) {
    clients[i] = &add_client(hosts[i * servers / count]);
  }
  return clients;
}

bool Testbed::is_on_home_side(const Node& node) const { return site_of(node) <= std::ranges::max(placement_) / 2; }

void Testbed::split() {
  for (const Host& from : hosts) {
    for (const Host& to : hosts) {
      if (is_on_home_side(from) != is_on_home_side(to)) {
        network.cut(from.machine, to.machine);
      }
    }
  }
}

Task<> Testbed::await_answer(Client& client, Request::Body request, Answered then) {
  const Time start = world.now();
  const std::size_t awaited = waits_for_news(request) ? 0 : 1;
  unanswered_ += awaited;
  const Task<Reply::Body> asking = client.call(std::move(request));
  Result<Reply::Body> answer = co_await asking.attempt();
  unanswered_ -= awaited;
  then(std::move(answer), world.now() - start);
  co_return {};
}

void Testbed::attempt(Client& client, Request::Body request, Answered then) {
  world.scheduler().spawn(await_answer(client, std::move(request), std::move(then)));
}

void Testbed::call(Client& client, Request::Body request, Succeeded then) {
  attempt(client, std::move(request), [then = std::move(then)](Result<Reply::Body> answer, Duration took) {
    const Reply::Body body = value_of(std::move(answer));
    if (then) {
      then(body, took);
    }
  });
}

void Testbed::time(Client& client, Request::Body request, Mean& times) {
  call(client, std::move(request), [&times](const Reply::Body& /*answer*/, Duration took) { times.add(in_ms(took)); });
}

Reply::Body Testbed::ask(Client& client, Request::Body request) {
  return value_of(world.finish(client.call(std::move(request))));
}

void Testbed::repeat(Duration least, Duration most, Time end, std::function<void()> action) {
  repeat_after(world.random().between(0us, (least + most) / 2), least, most, end, std::move(action));
}

void Testbed::repeat_after(Duration pause, Duration least, Duration most, Time end, std::function<void()> action) {
  if (world.now() + pause < end) {
    world.after(pause, [=, this, action = std::move(action)] {
      action();
      repeat_after(world.random().between(least, most), least, most, end, action);
    });
  }
}

void Testbed::run_to(Time end) {
  world.run_for(std::max(end - world.now(), Duration::zero()));
  if (world.violation()) {
    throw Failure{{ErrorCode::failed, *world.violation()}};
  }
}

void Testbed::finish(Time end) {
  run_to(end);
  verify(world.run_until([&] { return unanswered_ == 0; }, 1h), "every call is answered");
}

double Testbed::wan_bytes_from(const Host& from) {
  std::uint64_t bytes = 0;
  for (const Host& to : hosts) {
    bytes += site_of(from) != site_of(to) ? network.wire(from.machine, to.machine).region_bytes : 0;
  }
  return static_cast<double>(bytes);
}

double Testbed::wan_bytes() {
  double bytes = 0;
  for (const Host& from : hosts) {
    bytes += wan_bytes_from(from);
  }
  return bytes;
}

}  // namespace khazana::sim::experiments
