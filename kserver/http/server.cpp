#include "kserver/http/server.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <mutex>
#include <span>
#include <system_error>
#include <unordered_map>
#include <vector>

#include "kserver/http/connection.h"

namespace khazana::http {
namespace {

using Clock = Connection::Clock;

/// Identifies the source of an epoll event. Each connection has its own number, from kFirstConnection on.
using Source = std::uint64_t;
constexpr Source kListener = 0;
constexpr Source kWakeup = 1;
constexpr Source kTimer = 2;
constexpr Source kFirstConnection = 3;

constexpr int kEventsPerTurn = 256;
/// The minimum time between two searches for connections whose deadlines have passed.
constexpr Duration kSweepInterval = std::chrono::milliseconds(100);

transport::Descriptor created(int number) {
  if (number < 0) {
    throw std::system_error(errno, std::generic_category(), "cannot serve HTTP");
  }
  return transport::Descriptor(number);
}

/// Returns the client's address, or "" if it has disconnected. An IPv4 client of an IPv6 socket is shown as IPv4.
std::string peer_of(const transport::Descriptor& socket) {
  sockaddr_in6 six{};
  socklen_t length = sizeof six;
  if (::getpeername(socket.get(), reinterpret_cast<sockaddr*>(&six), &length) != 0) {
    return "";
  }
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (six.sin6_family == AF_INET) {
    ::inet_ntop(AF_INET, &reinterpret_cast<const sockaddr_in*>(&six)->sin_addr, text.data(), text.size());
  } else if (IN6_IS_ADDR_V4MAPPED(&six.sin6_addr)) {
    ::inet_ntop(AF_INET, &six.sin6_addr.s6_addr[12], text.data(), text.size());
  } else {
    ::inet_ntop(AF_INET6, &six.sin6_addr, text.data(), text.size());
  }
  return text.data();
}

}  // namespace

class Server::State {
 public:
  State(const Options& options, Handler& handler) : context_{options, handler} {
    watch(EPOLL_CTL_ADD, wakeup_.get(), kWakeup, EPOLLIN | EPOLLET);
    watch(EPOLL_CTL_ADD, timer_.get(), kTimer, EPOLLIN | EPOLLET);
  }
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() {
    connections_.clear();
    context_.handler.on_turn_end();
  }

  void accept_from(int listener) {
    listener_ = listener;
    update_accepting();
  }

  void adopt(transport::Descriptor socket) {
    std::string peer = peer_of(socket);
    const Source source = next_source_++;
    if (peer.empty() || !has_room_for(peer) ||
        !watch(EPOLL_CTL_ADD, socket.get(), source, EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET)) {
      return;
    }
    const int yes = 1;
    ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
    connections_.try_emplace(source, context_, std::move(socket), std::move(peer), [this, source] { wake(source); });
    wake(source);
  }

  [[nodiscard]] int descriptor() const { return poller_.get(); }

  void run() {
    set_awake(true);
    take_events();
    advance_ready_connections();
    if (Clock::now() >= next_sweep_) {
      sweep();
    }
    context_.handler.on_turn_end();
    // Mostly sends the replies that the handler has just given.
    if (advance_ready_connections()) {
      context_.handler.on_turn_end();
    }
    update_accepting();
    set_awake(false);
  }

  void wind_down() {
    context_.is_stopping = true;
    update_accepting();
  }

  [[nodiscard]] bool is_busy() const {
    return std::ranges::any_of(connections_, [](const auto& each) { return each.second.is_busy(); });
  }

 private:
  bool watch(int operation, int descriptor, Source source, std::uint32_t events) const {
    epoll_event event{.events = events, .data = {.u64 = source}};
    return ::epoll_ctl(poller_.get(), operation, descriptor, &event) == 0;
  }

  [[nodiscard]] bool is_full() const { return connections_.size() >= context_.options.connections; }

  [[nodiscard]] bool has_room_for(const std::string& peer) const {
    const std::uint64_t most = context_.options.connections_per_address;
    const auto is_its = [&](const auto& each) { return each.second.peer() == peer; };
    return !is_full() &&
           (connections_.size() < most || std::cmp_less(std::ranges::count_if(connections_, is_its), most));
  }

  void update_accepting() {
    const bool wanted = listener_ >= 0 && !is_full() && !is_starved_ && !context_.is_stopping;
    if (std::exchange(is_accepting_, wanted) != wanted) {
      watch(wanted ? EPOLL_CTL_ADD : EPOLL_CTL_DEL, listener_, kListener, EPOLLIN);
    }
  }

  void accept_connections() {
    for (int count = 0; count < kEventsPerTurn && !is_full(); ++count) {
      transport::Descriptor socket(::accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
      if (!socket) {
        // When descriptors or memory run out, the listener stays readable, so stop watching it until the next sweep.
        is_starved_ = errno != EAGAIN && errno != ECONNABORTED;
        sweep_by(is_starved_ ? Clock::now() + kSweepInterval : next_sweep_);
        return;
      }
      adopt(std::move(socket));
    }
  }

  void take_events() {
    std::array<epoll_event, kEventsPerTurn> events;
    const int count = ::epoll_wait(poller_.get(), events.data(), kEventsPerTurn, 0);
    for (const epoll_event& event : std::span(events).first(std::max(count, 0))) {
      const Source source = event.data.u64;
      if (source == kListener) {
        accept_connections();
      } else if (const auto found = connections_.find(source); found != connections_.end()) {
        found->second.notice(event.events);
        ready_.push_back(source);
      }
    }
  }

  /// Returns false if no connection was ready.
  bool advance_ready_connections() {
    {
      const std::scoped_lock lock(mutex_);
      ready_.insert(ready_.end(), woken_.begin(), woken_.end());
      woken_.clear();
    }
    std::ranges::sort(ready_);
    ready_.erase(std::unique(ready_.begin(), ready_.end()), ready_.end());
    for (const Source source : ready_) {
      const auto found = connections_.find(source);
      if (found == connections_.end()) {
        continue;
      }
      Connection& connection = found->second;
      if (connection.advance()) {
        wake(source);
      }
      if (connection.is_over()) {
        connections_.erase(found);
      } else {
        sweep_by(connection.deadline());
      }
    }
    const bool were_any = !ready_.empty();
    ready_.clear();
    return were_any;
  }

  void sweep() {
    const Clock::time_point now = Clock::now();
    Clock::time_point earliest = Clock::time_point::max();
    for (auto& [source, connection] : connections_) {
      if (connection.deadline() <= now) {
        connection.expire();
        ready_.push_back(source);
      } else {
        earliest = std::min(earliest, connection.deadline());
      }
    }
    is_starved_ = false;
    next_sweep_ = Clock::time_point::max();
    sweep_by(earliest);
  }

  void sweep_by(Clock::time_point time) {
    if (time >= next_sweep_ - kSweepInterval) {
      return;
    }
    next_sweep_ = std::max(time, Clock::now() + kSweepInterval);
    const auto since_boot = std::chrono::nanoseconds(next_sweep_.time_since_epoch()).count();
    const itimerspec setting{.it_value = {since_boot / std::nano::den, since_boot % std::nano::den}};
    ::timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &setting, nullptr);
  }

  /// Any thread may call it. During `run` it costs no system call.
  void wake(Source source) {
    const std::scoped_lock lock(mutex_);
    if (!is_awake_ && woken_.empty()) {
      ::eventfd_write(wakeup_.get(), 1);
    }
    woken_.push_back(source);
  }

  void set_awake(bool is_awake) {
    const std::scoped_lock lock(mutex_);
    is_awake_ = is_awake;
    if (!is_awake && !woken_.empty()) {
      ::eventfd_write(wakeup_.get(), 1);
    }
  }

  Connection::Context context_;
  const transport::Descriptor poller_ = created(::epoll_create1(EPOLL_CLOEXEC));
  // Neither is ever read: each write or expiry is an edge.
  const transport::Descriptor wakeup_ = created(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  const transport::Descriptor timer_ = created(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK));
  int listener_ = -1;
  bool is_accepting_ = false;
  bool is_starved_ = false;
  Clock::time_point next_sweep_ = Clock::time_point::max();
  Source next_source_ = kFirstConnection;
  std::unordered_map<Source, Connection> connections_;
  std::vector<Source> ready_;

  std::mutex mutex_;
  bool is_awake_ = false;
  std::vector<Source> woken_;
};

Server::Server(const Options& options, Handler& handler) : state_(std::make_unique<State>(options, handler)) {}

Server::~Server() = default;

void Server::accept_from(int listener) { state_->accept_from(listener); }

void Server::adopt(int socket) { state_->adopt(transport::Descriptor(socket)); }

int Server::descriptor() const { return state_->descriptor(); }

void Server::run() { state_->run(); }

void Server::wind_down() { state_->wind_down(); }

bool Server::is_busy() const { return state_->is_busy(); }

}  // namespace khazana::http
