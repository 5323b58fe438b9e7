#include "kclient/transport/dialer.h"

#include <utility>

namespace khazana::transport {
namespace {

/// A Unix listener whose queue is full cannot be polled for room.
constexpr std::chrono::milliseconds kBusyListenerPause{5};

}  // namespace

Dialer::Dialer(Loop& loop, Address address, Duration timeout, Outcome on_outcome)
    : loop_(loop),
      address_(std::move(address)),
      timeout_(timeout),
      on_outcome_(std::move(on_outcome)),
      timer_(loop, [this] { on_timer(); }),
      begin_(loop, [this] { begin(); }) {
  begin_.schedule();
}

void Dialer::begin() {
  if (needs_lookup(address_)) {
    lookup_.emplace(loop_, address_, [this](Result<Endpoints> endpoints) { on_resolved(std::move(endpoints)); });
    timer_.start(time_left());
  } else {
    on_resolved(resolve(address_));
  }
}

void Dialer::on_resolved(Result<Endpoints> endpoints) {
  lookup_.reset();
  if (!endpoints) {
    conclude(fail(std::move(endpoints.error())));
    return;
  }
  endpoints_ = std::move(*endpoints);
  try_next();
}

void Dialer::try_next() {
  watch_.reset();
  for (; next_ < endpoints_.size(); ++next_) {
    const Endpoint& endpoint = endpoints_[next_];
    socket_ = endpoint.open_socket();
    if (socket_ && ::connect(socket_.get(), endpoint.raw(), endpoint.length()) == 0) {
      conclude(std::move(socket_));
      return;
    }
    if (errno == EINPROGRESS) {
      watch_.emplace(loop_, socket_, [this](Readiness) { on_writable(); });
      watch_->want({.write = true});
      // An address that drops packets must leave time for the others.
      timer_.start(time_left() / static_cast<Duration::rep>(endpoints_.size() - next_));
      ++next_;
      return;
    }
    if (errno == EAGAIN && time_left() > kBusyListenerPause) {
      timer_.start(kBusyListenerPause);
      return;
    }
    failure_ = error_text();
  }
  conclude(fail(ErrorCode::unavailable, failure_));
}

void Dialer::on_writable() {
  int error = 0;
  socklen_t length = sizeof error;
  if (::getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &length) != 0) {
    error = errno;
  }
  if (error == 0) {
    watch_.reset();
    conclude(std::move(socket_));
  } else {
    failure_ = error_text(error);
    try_next();
  }
}

void Dialer::on_timer() {
  failure_ = std::string(lookup_ ? "cannot find the host" : "no answer") + " within " + format_duration(timeout_);
  lookup_.reset();
  try_next();
}

void Dialer::conclude(Result<Descriptor> outcome) {
  timer_.stop();
  std::exchange(on_outcome_, nullptr)(std::move(outcome));
}

Duration Dialer::time_left() const { return timeout_ - std::chrono::duration_cast<Duration>(Clock::now() - started_); }

}  // namespace khazana::transport
