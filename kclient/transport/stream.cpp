#include "kclient/transport/stream.h"

#include <optional>
#include <utility>

#include "kclient/transport/dialer.h"
#include "kclient/transport/socket.h"
#include "schema/require.h"

namespace khazana::transport {
namespace {

/// This much is encrypted at a time, so that a piece of a transfer and its header leave in one system call.
constexpr std::size_t kSealBytes = (std::size_t{1024} + 128) << 10;
/// How long a refused peer has to read the reason.
constexpr std::chrono::seconds kDenialTimeout{1};

}  // namespace

class Stream::State : public std::enable_shared_from_this<State> {
 public:
  State(Loop& loop, StreamEvents events)
      : loop_(loop), events_(std::move(events)), catch_up_(loop, [this] { on_ready({.write = true}); }) {}

  void dial(const Address& address, Duration timeout) {
    dialled_ = true;
    dialer_ = std::make_unique<Dialer>(loop_, address, timeout,
                                       [this](Result<Descriptor> outcome) { on_dialled(std::move(outcome)); });
  }

  void secure(std::unique_ptr<Tls> tls, Duration timeout) {
    tls_ = std::move(tls);
    handshake_deadline_ = std::make_unique<Timer>(loop_, [this, timeout] {
      close((reached_ ? "no TLS handshake within " : "no answer within ") + format_duration(timeout));
    });
    handshake_deadline_->start(timeout);
  }

  void adopt(Descriptor connected) {
    reached_ = true;
    socket_.emplace(loop_, std::move(connected), [this](Readiness ready) { on_ready(ready); });
    catch_up_.schedule();
  }

  Status send(const schema::Message& message, Lane lane) {
    if (closed_ || finishing() || !can_write_) {
      return {};
    }
    has_bulk_ = has_bulk_ || lane == Lane::bulk;
    catch_up_.schedule();
    const std::size_t before = outbox_.bytes();
    return outbox_.add(message, lane).map([&] { count_(outbox_.bytes() - before, 0); });
  }

  void count_bytes(std::function<void(std::size_t, std::size_t)> count) { count_ = std::move(count); }

  [[nodiscard]] std::size_t queued_bytes() const {
    return outbox_.bytes() + (tls_ && tls_->established() && can_write_ && !closed_ ? tls_->output().size() : 0);
  }
  [[nodiscard]] bool reached() const { return reached_; }
  [[nodiscard]] const std::string& identity() const {
    require(tls_ && tls_->established(), "only a secured stream has an identity");
    return tls_->identity();
  }

  void probe_peer(std::chrono::seconds silence) {
    require(socket_.has_value(), "only an open stream is probed");
    socket_->probe_peer(silence);
  }
  [[nodiscard]] bool peer_is_gone(std::chrono::seconds silence) const {
    return socket_ && socket_->peer_is_gone(silence);
  }

  void set_paused(bool paused) {
    if (std::exchange(paused_, paused) != paused) {
      catch_up_.schedule();
    }
  }

  void finish(Duration timeout) {
    if (!closed_ && !finishing()) {
      linger_ = std::make_unique<Timer>(loop_, [this] { close("the other end did not close in time"); });
      linger_->start(timeout);
      catch_up_.schedule();
    }
  }

  void release() {
    closed_ = true;
    dialer_.reset();
    socket_.reset();
    linger_.reset();
    handshake_deadline_.reset();
    outbox_.clear();
  }

 private:
  [[nodiscard]] bool finishing() const { return linger_ != nullptr; }
  [[nodiscard]] bool shaking_hands() const { return tls_ && !tls_->established() && denial_.empty(); }
  [[nodiscard]] bool delivering() const { return !closed_ && !paused_ && !finishing(); }
  [[nodiscard]] bool reading() const { return !closed_ && (!paused_ || finishing() || shaking_hands()); }

  void on_dialled(Result<Descriptor> outcome) {
    const auto alive = shared_from_this();
    dialer_.reset();
    if (!outcome) {
      close(outcome.error().message);
      return;
    }
    adopt(std::move(*outcome));
    if (!tls_ && events_.on_connected) {
      events_.on_connected();
    }
  }

  void on_ready(Readiness ready) {
    const auto alive = shared_from_this();
    if (socket_ && ready.write) {
      flush();
    }
    deliver();
    if (socket_ && ready.read && reading()) {
      read();
      deliver();
    }
    if (socket_) {
      socket_->want({.read = reading(), .write = blocked_});
    }
  }

  void read() {
    const std::span<char> buffer = loop_.read_buffer();
    const Result<std::size_t> count = socket_->read(buffer);
    if (!count && delivering() && reader_.buffered_bytes() > 0) {
      reject(count.error().message + " in the middle of a frame");
    } else if (!count) {
      close(count.error().message);
    } else if (*count > 0 && (!finishing() || shaking_hands())) {
      tls_ ? take_sealed({buffer.data(), *count}) : take_plain({buffer.data(), *count});
    }
  }

  void take_plain(std::string_view bytes) {
    if (std::exchange(heard_, true) || !starts_like_tls(bytes)) {
      feed(bytes);
    } else if (dialled_) {
      deny("it requires a key; give one with --key-file or $KHAZANA_KEY_FILE");
    } else {
      // Any frame would do: the other end sees only that it is not TLS.
      require(send(schema::Refusal{{ErrorCode::denied, "no key"}}, Lane::control).has_value(), "a refusal fits");
      deny("it has a key, and this server has none");
    }
  }

  void take_sealed(std::string_view bytes) {
    const Status taken = tls_->receive(bytes, [this](std::string_view plain) { feed(plain); });
    if (!taken) {
      taken.error().code == ErrorCode::denied ? deny(taken.error().message) : close(taken.error().message);
      return;
    }
    if (!tls_->output().empty() && !blocked_) {
      catch_up_.schedule();
    }
    if (tls_->established() && handshake_deadline_) {
      handshake_deadline_.reset();
      catch_up_.schedule();
      if (events_.on_connected && !finishing()) {
        events_.on_connected();
      }
    }
  }

  void feed(std::string_view plain) {
    reader_.feed(plain);
    count_(0, plain.size());
    has_news_ = true;
  }

  void deny(std::string why) {
    denial_ = std::move(why);
    if (dialled_) {
      close(denial_);
    } else {
      finish(kDenialTimeout);
    }
  }

  void reject(const std::string& why) {
    if (events_.on_malformed) {
      events_.on_malformed(why);
    }
    if (!closed_ && !finishing()) {
      close(why);
    }
  }

  void deliver() {
    while (delivering() && reader_.buffered_bytes() > 0) {
      auto message = reader_.next();
      if (!message) {
        reject(message.error().message);
        return;
      }
      if (!*message) {
        if (std::exchange(has_news_, false) && events_.on_receiving) {
          events_.on_receiving();
        }
        return;
      }
      if (!dialled_ && reader_.buffered_bytes() == 0) {
        // Free the reader's buffer, since a server may have thousands of idle streams. Dialled streams are few, and
        // keep theirs: they would otherwise allocate a new one for each frame of a download.
        const schema::FrameReader spent = std::exchange(reader_, {});
      }
      if (events_.on_message) {
        events_.on_message(std::move(**message));
      }
    }
  }

  void flush() {
    if (has_bulk_) {
      socket_->limit_unsent();
    }
    const bool moved = write_until_blocked();
    if (finishing() && !blocked_ && !shaking_hands() && std::exchange(can_write_, false)) {
      // Closing outright with input unread would reset the connection, and could discard what we have just sent.
      socket_->end_writing();
    }
    if (moved && events_.on_sent) {
      events_.on_sent();
    }
  }

  /// Whether `queued_bytes` has fallen.
  bool write_until_blocked() {
    const bool had_messages = queued_bytes() > 0 && !shaking_hands();
    bool moved = false;
    blocked_ = false;
    while (can_write_ && !blocked_) {
      const Result<std::string_view> bytes = next_for_socket();
      if (bytes && bytes->empty()) {
        break;
      }
      const Result<std::size_t> count = bytes.and_then([this](std::string_view all) { return socket_->write(all); });
      if (!count) {
        // Do not close yet. Reading finds the end too, after the peer's last messages, which may say why it hung up.
        socket_->end_writing();
        can_write_ = false;
        outbox_.clear();
        return had_messages;
      }
      blocked_ = *count < bytes->size();
      moved = moved || *count > 0;
      tls_ ? tls_->consume(*count) : outbox_.consume(*count);
    }
    return moved && had_messages;
  }

  /// Nothing is encrypted until the socket can take it, so that a control message still overtakes bulk.
  Result<std::string_view> next_for_socket() {
    if (!tls_) {
      return outbox_.next();
    }
    if (tls_->output().empty() && tls_->established() && outbox_.bytes() > 0) {
      const std::string_view plain = outbox_.next().substr(0, kSealBytes);
      if (const Status sealed = tls_->send(plain); !sealed) {
        return fail(sealed.error());
      }
      outbox_.consume(plain.size());
    }
    return tls_->output();
  }

  void close(const std::string& why) {
    const auto alive = shared_from_this();
    release();
    const auto& event = !denial_.empty() && events_.on_denied ? events_.on_denied : events_.on_closed;
    if (event) {
      event(denial_.empty() ? why : denial_);
    }
  }

  Loop& loop_;
  StreamEvents events_;
  std::unique_ptr<Dialer> dialer_;
  std::optional<Socket> socket_;
  std::unique_ptr<Tls> tls_;
  std::unique_ptr<Timer> handshake_deadline_;
  std::unique_ptr<Timer> linger_;
  Task catch_up_;  ///< Acts on the owner's calls, at the end of the turn.
  schema::FrameReader reader_;
  Outbox outbox_;
  std::function<void(std::size_t, std::size_t)> count_ = [](std::size_t /*sent*/, std::size_t /*received*/) {};
  std::string denial_;  ///< Why the two ends cannot talk, once that is known.
  bool dialled_ = false;
  bool reached_ = false;
  bool heard_ = false;
  bool paused_ = false;
  bool has_bulk_ = false;
  bool blocked_ = false;
  bool has_news_ = false;
  bool can_write_ = true;
  bool closed_ = false;
};

Stream::Stream(Loop& loop, const Address& address, Duration timeout, StreamEvents events, const Key* key)
    : state_(std::make_shared<State>(loop, std::move(events))) {
  if (key != nullptr) {
    state_->secure(std::make_unique<Tls>(*key), timeout);
  }
  state_->dial(address, timeout);
}

Stream::Stream(Loop& loop, Descriptor accepted, StreamEvents events)
    : state_(std::make_shared<State>(loop, std::move(events))) {
  state_->adopt(std::move(accepted));
}

Stream::Stream(Loop& loop, Descriptor accepted, Duration timeout, StreamEvents events, Tls::FindKey find_key)
    : state_(std::make_shared<State>(loop, std::move(events))) {
  state_->secure(std::make_unique<Tls>(std::move(find_key)), timeout);
  state_->adopt(std::move(accepted));
}

Stream::~Stream() { state_->release(); }

Status Stream::send(const schema::Message& message, Lane lane) { return state_->send(message, lane); }

std::size_t Stream::queued_bytes() const { return state_->queued_bytes(); }

void Stream::count_bytes(std::function<void(std::size_t, std::size_t)> count) { state_->count_bytes(std::move(count)); }

bool Stream::reached() const { return state_->reached(); }

const std::string& Stream::identity() const { return state_->identity(); }

void Stream::probe_peer(std::chrono::seconds silence) { state_->probe_peer(silence); }

bool Stream::peer_is_gone(std::chrono::seconds silence) const { return state_->peer_is_gone(silence); }

void Stream::pause() { state_->set_paused(true); }

void Stream::resume() { state_->set_paused(false); }

void Stream::finish(Duration timeout) { state_->finish(timeout); }

}  // namespace khazana::transport
