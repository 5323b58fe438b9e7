#include "kclient/transport/dialer.h"

#include <memory>
#include <utility>

namespace khazana::transport {
namespace {

/// A Unix listener whose queue is full cannot be polled for room.
constexpr std::chrono::milliseconds kBusyListenerPause{5};

auto lookup_failure(int status) {
  return fail(ErrorCode::unavailable, std::string("cannot find the host: ") + uv_strerror(status));
}

}  // namespace

struct Dialer::Lookup {
  uv_getaddrinfo_t request{};
  Dialer* dialer = nullptr;  ///< Null once it has given up.

  static void on_done(uv_getaddrinfo_t* request, int status, addrinfo* list) {
    const std::unique_ptr<Lookup> lookup(static_cast<Lookup*>(request->data));
    const std::unique_ptr<addrinfo, decltype(&uv_freeaddrinfo)> owned(list, uv_freeaddrinfo);
    if (Dialer* waiting = lookup->dialer) {
      waiting->lookup_ = nullptr;
      Loop::shield(request->loop, [&] {
        waiting->on_resolved(status < 0 ? Result<Endpoints>(lookup_failure(status)) : endpoints_in(list));
      });
    }
  }
};

Dialer::Dialer(Loop& loop, Address address, Duration patience, Outcome on_outcome)
    : loop_(loop),
      address_(std::move(address)),
      patience_(patience),
      on_outcome_(std::move(on_outcome)),
      timer_(loop, [this] { on_timer(); }),
      begin_(loop, [this] { begin(); }) {
  begin_.schedule();
}

Dialer::~Dialer() { abandon_lookup(); }

void Dialer::begin() {
  if (needs_lookup(address_)) {
    start_lookup();
  } else {
    on_resolved(resolve(address_));
  }
}

void Dialer::start_lookup() {
  auto lookup = std::make_unique<Lookup>(Lookup{.dialer = this});
  lookup->request.data = lookup.get();
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  const int status = uv_getaddrinfo(loop_.raw(), &lookup->request, Lookup::on_done, address_.host.c_str(),
                                    std::to_string(address_.port).c_str(), &hints);
  if (status < 0) {
    conclude(lookup_failure(status));
    return;
  }
  lookup_ = lookup.release();
  timer_.start(time_left());
}

void Dialer::abandon_lookup() {
  if (Lookup* lookup = std::exchange(lookup_, nullptr)) {
    lookup->dialer = nullptr;
    uv_cancel(reinterpret_cast<uv_req_t*>(&lookup->request));
  }
}

void Dialer::on_resolved(Result<Endpoints> endpoints) {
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
  failure_ =
      std::string(lookup_ != nullptr ? "cannot find the host" : "no answer") + " within " + format_duration(patience_);
  abandon_lookup();
  try_next();
}

void Dialer::conclude(Result<Descriptor> outcome) {
  timer_.stop();
  std::exchange(on_outcome_, nullptr)(std::move(outcome));
}

Duration Dialer::time_left() const { return patience_ - std::chrono::duration_cast<Duration>(Clock::now() - started_); }

}  // namespace khazana::transport
