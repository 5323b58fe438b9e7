#include "tools/development/bench/relay.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <deque>
#include <list>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "tools/development/bench/failure.h"

namespace khazana::tools::bench {
namespace {

constexpr std::size_t kChunkBytes = std::size_t{16} << 10;
/// With this much on its way, a flow takes no more from its sender.
constexpr std::size_t kFlowBytes = std::size_t{4} << 20;

/// One direction of one connection.
class Flow {
 public:
  Flow(const Descriptor& from, const Descriptor& to, Wire& wire, Clock::duration handshake)
      : from_(from.number()), to_(to.number()), wire_(wire), earliest_(Clock::now() + handshake) {}

  [[nodiscard]] bool finished() const { return ended_ && chunks_.empty(); }
  [[nodiscard]] pollfd input() const { return {!ended_ && held_bytes_ < kFlowBytes ? from_ : -1, POLLIN, 0}; }
  [[nodiscard]] pollfd output() const { return {blocked_ ? to_ : -1, POLLOUT, 0}; }
  [[nodiscard]] Clock::time_point next_due() const {
    return chunks_.empty() || blocked_ ? Clock::time_point::max() : chunks_.front().due;
  }

  void take() {
    std::array<char, kChunkBytes> buffer;
    const ssize_t count = ::recv(from_, buffer.data(), buffer.size(), MSG_DONTWAIT);
    if (count < 0 && errno == EAGAIN) {
      return;
    }
    const std::size_t bytes = std::max<ssize_t>(count, 0);
    ended_ = bytes == 0;
    held_bytes_ += bytes;
    chunks_.push_back({std::max(earliest_, wire_.send(Clock::now(), bytes)), std::string(buffer.data(), bytes)});
  }

  void deliver(Clock::time_point now) {
    blocked_ = false;
    while (next_due() <= now) {
      deliver_first();
    }
  }

 private:
  struct Chunk {
    Clock::time_point due;
    std::string bytes;  ///< Empty for the end of the stream.
  };

  void deliver_first() {
    std::string& bytes = chunks_.front().bytes;
    const ssize_t count =
        bytes.empty() ? ::shutdown(to_, SHUT_WR) : ::send(to_, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count >= 0) {
      held_bytes_ -= count;
      if (bytes.erase(0, count).empty()) {
        chunks_.pop_front();
      }
    } else if (errno == EAGAIN) {
      blocked_ = true;
    } else {
      ended_ = true;
      chunks_.clear();
    }
  }

  int from_;
  int to_;
  Wire& wire_;
  Clock::time_point earliest_;
  std::deque<Chunk> chunks_;
  std::size_t held_bytes_ = 0;
  bool ended_ = false;
  bool blocked_ = false;
};

}  // namespace

Clock::time_point Wire::send(Clock::time_point now, std::uint64_t bytes) {
  sent_bytes_ += bytes;
  free_at_ = std::max(free_at_, now);
  if (shape_.bits_per_second != 0) {
    free_at_ += std::chrono::nanoseconds(bytes * 8 * std::nano::den / shape_.bits_per_second);
  }
  return free_at_ + Clock::duration(shape_.round_trip) / 2;
}

class Relay::Loop {
 public:
  explicit Loop(Shape shape) : shape_(shape), to_near_(shape), to_far_(shape), thread_([this] { run(); }) {}

  ~Loop() {
    std::unique_lock lock(mutex_);
    stopping_ = true;
    lock.unlock();
    ::eventfd_write(news_.number(), 1);
    thread_.join();
  }

  Port add_route(Port target, End end) {
    Descriptor listener = reserve_port();
    if (::listen(listener.number(), SOMAXCONN) != 0) {
      must<void>(local_failure("listen on", listener.name()));
    }
    const std::scoped_lock lock(mutex_);
    routes_.push_back({std::move(listener), target, end});
    ::eventfd_write(news_.number(), 1);
    return port_of(routes_.back().listener);
  }

  std::uint64_t carried_bytes() {
    const std::scoped_lock lock(mutex_);
    return to_near_.sent_bytes() + to_far_.sent_bytes();
  }

 private:
  struct Route {
    Descriptor listener;
    Port target;
    End end;
  };

  struct Connection {
    std::array<Flow, 2> flows;
    Descriptor caller;
    Descriptor target;
  };

  void run() {
    std::unique_lock lock(mutex_);
    while (!stopping_) {
      std::vector<pollfd> wanted = interests();
      const timespec wait = time_to_next_delivery();
      lock.unlock();
      ::ppoll(wanted.data(), wanted.size(), &wait, nullptr);
      lock.lock();
      serve(wanted);
    }
  }

  /// The input and output of each flow, then the news, then each route.
  [[nodiscard]] std::vector<pollfd> interests() const {
    std::vector<pollfd> wanted;
    for (const Connection& connection : connections_) {
      for (const Flow& flow : connection.flows) {
        wanted.insert(wanted.end(), {flow.input(), flow.output()});
      }
    }
    wanted.push_back({news_.number(), POLLIN, 0});
    for (const Route& route : routes_) {
      wanted.push_back({route.listener.number(), POLLIN, 0});
    }
    return wanted;
  }

  [[nodiscard]] timespec time_to_next_delivery() const {
    const auto now = Clock::now();
    auto next = now + kTimeout;
    for (const Connection& connection : connections_) {
      next = std::min({next, connection.flows[0].next_due(), connection.flows[1].next_due()});
    }
    const auto nanoseconds = std::chrono::nanoseconds(std::max(next, now) - now).count();
    return {nanoseconds / std::nano::den, nanoseconds % std::nano::den};
  }

  void serve(const std::vector<pollfd>& polled) {
    auto event = polled.begin();
    for (Connection& connection : connections_) {
      for (Flow& flow : connection.flows) {
        if (event->revents != 0) {
          flow.take();
        }
        flow.deliver(Clock::now());
        event += 2;
      }
    }
    connections_.remove_if([](const Connection& both) { return std::ranges::all_of(both.flows, &Flow::finished); });
    eventfd_t ignored = 0;
    ::eventfd_read(news_.number(), &ignored);
    for (std::size_t route = 0; ++event != polled.end(); ++route) {
      if (event->revents != 0) {
        accept(routes_[route]);
      }
    }
  }

  /// If the target does not accept the connection, the caller's is closed.
  void accept(const Route& route) {
    Descriptor caller(::accept4(route.listener.number(), nullptr, nullptr, SOCK_CLOEXEC), "a caller");
    Result<Descriptor> target = connect_to(route.target);
    if (caller.number() < 0 || !target) {
      return;
    }
    send_without_delay(caller);
    const bool is_near = route.end == End::near;
    const Clock::duration one_way = Clock::duration(shape_.round_trip) / 2;
    connections_.push_back({{Flow(caller, *target, is_near ? to_near_ : to_far_, 3 * one_way),
                             Flow(*target, caller, is_near ? to_far_ : to_near_, 4 * one_way)},
                            std::move(caller),
                            std::move(*target)});
  }

  Shape shape_;
  Descriptor news_{::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "the relay's news"};
  std::mutex mutex_;  ///< Guards all below it. The thread lets go only to wait.
  Wire to_near_;
  Wire to_far_;
  std::vector<Route> routes_;
  std::list<Connection> connections_;
  bool stopping_ = false;
  std::thread thread_;
};

Relay::Relay(Shape shape) : loop_(std::make_unique<Loop>(shape)) {}
Relay::~Relay() = default;

Port Relay::route_to(Port target, End end) { return loop_->add_route(target, end); }
std::uint64_t Relay::carried_bytes() const { return loop_->carried_bytes(); }

}  // namespace khazana::tools::bench
