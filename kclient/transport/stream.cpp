#include "kclient/transport/stream.h"

#include <optional>
#include <utility>

#include "kclient/transport/dialer.h"
#include "kclient/transport/socket.h"

namespace khazana::transport {

class Stream::State : public std::enable_shared_from_this<State> {
 public:
  State(Loop& loop, StreamEvents events)
      : loop_(loop), events_(std::move(events)), catch_up_(loop, [this] { on_ready({.write = true}); }) {}

  void dial(const Address& address, Duration patience) {
    dialer_ = std::make_unique<Dialer>(loop_, address, patience,
                                       [this](Result<Descriptor> outcome) { on_dialled(std::move(outcome)); });
  }

  void adopt(Descriptor connected) {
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

  [[nodiscard]] std::size_t queued_bytes() const { return outbox_.bytes(); }

  void set_paused(bool paused) {
    if (std::exchange(paused_, paused) != paused) {
      catch_up_.schedule();
    }
  }

  void finish(Duration patience) {
    if (!closed_ && !finishing()) {
      linger_ = std::make_unique<Timer>(loop_, [this] { close("the other end did not close in time"); });
      linger_->start(patience);
      catch_up_.schedule();
    }
  }

  void release() {
    closed_ = true;
    dialer_.reset();
    socket_.reset();
    linger_.reset();
    outbox_.clear();
  }

 private:
  [[nodiscard]] bool finishing() const { return linger_ != nullptr; }
  [[nodiscard]] bool delivering() const { return !closed_ && !paused_ && !finishing(); }
  [[nodiscard]] bool reading() const { return !closed_ && (!paused_ || finishing()); }

  void on_dialled(Result<Descriptor> outcome) {
    const auto alive = shared_from_this();
    dialer_.reset();
    if (!outcome) {
      close(outcome.error().message);
      return;
    }
    adopt(std::move(*outcome));
    if (events_.on_connected) {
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
    if (!count) {
      close(count.error().message);
    } else if (!finishing()) {
      reader_.feed({buffer.data(), *count});
      count_(0, *count);
      has_news_ = *count > 0;
    }
  }

  void deliver() {
    while (delivering() && reader_.buffered_bytes() > 0) {
      auto message = reader_.next();
      if (!message) {
        close(message.error().message);
        return;
      }
      if (!*message) {
        if (std::exchange(has_news_, false) && events_.on_receiving) {
          events_.on_receiving();
        }
        return;
      }
      if (reader_.buffered_bytes() == 0) {
        // Moving it out frees its buffer, so that an idle stream holds none.
        const schema::FrameReader spent = std::exchange(reader_, {});
      }
      if (events_.on_message) {
        events_.on_message(std::move(**message));
      }
    }
  }

  void flush() {
    const std::size_t before = outbox_.bytes();
    if (has_bulk_) {
      socket_->limit_unsent();
    }
    write_until_blocked();
    if (finishing() && !blocked_ && std::exchange(can_write_, false)) {
      // Closing outright with input unread would reset the connection, and could discard what we have just sent.
      socket_->end_writing();
    }
    if (outbox_.bytes() < before && events_.on_sent) {
      events_.on_sent();
    }
  }

  void write_until_blocked() {
    blocked_ = false;
    while (outbox_.bytes() > 0 && !blocked_) {
      const std::string_view bytes = outbox_.next();
      const Result<std::size_t> count = socket_->write(bytes);
      if (!count) {
        // Reading finds the end too, but only after the other end's last words, which may say why it hung up.
        can_write_ = false;
        outbox_.clear();
        return;
      }
      blocked_ = *count < bytes.size();
      outbox_.consume(*count);
    }
  }

  void close(const std::string& why) {
    const auto alive = shared_from_this();
    release();
    if (events_.on_closed) {
      events_.on_closed(why);
    }
  }

  Loop& loop_;
  StreamEvents events_;
  std::unique_ptr<Dialer> dialer_;
  std::optional<Socket> socket_;
  std::unique_ptr<Timer> linger_;
  Task catch_up_;  ///< Acts on the owner's calls, at the end of the turn.
  schema::FrameReader reader_;
  Outbox outbox_;
  std::function<void(std::size_t, std::size_t)> count_ = [](std::size_t /*sent*/, std::size_t /*received*/) {};
  bool paused_ = false;
  bool has_bulk_ = false;
  bool blocked_ = false;
  bool has_news_ = false;
  bool can_write_ = true;
  bool closed_ = false;
};

Stream::Stream(Loop& loop, const Address& address, Duration patience, StreamEvents events)
    : state_(std::make_shared<State>(loop, std::move(events))) {
  state_->dial(address, patience);
}

Stream::Stream(Loop& loop, Descriptor accepted, StreamEvents events)
    : state_(std::make_shared<State>(loop, std::move(events))) {
  state_->adopt(std::move(accepted));
}

Stream::~Stream() { state_->release(); }

Status Stream::send(const schema::Message& message, Lane lane) { return state_->send(message, lane); }

std::size_t Stream::queued_bytes() const { return state_->queued_bytes(); }

void Stream::count_bytes(std::function<void(std::size_t, std::size_t)> count) { state_->count_bytes(std::move(count)); }

void Stream::pause() { state_->set_paused(true); }

void Stream::resume() { state_->set_paused(false); }

void Stream::finish(Duration patience) { state_->finish(patience); }

}  // namespace khazana::transport
