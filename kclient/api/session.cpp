#include "khazana/session.h"

#include <algorithm>
#include <deque>
#include <future>
#include <utility>

#include "kclient/conversion/edit_packing.h"
#include "kclient/protocol/session_queue.h"
#include "kclient/runtime/blocking_call.h"

namespace khazana {
namespace {

using Action = Edit::Action;
using kclient::await;
using kclient::kPieceBytes;
using kclient::kReadWindowPieces;
using kclient::kWriteWindowPieces;

/// Keeps reads of a list of extents in flight, and hands over their pieces in order.
class ReadAhead {
 public:
  ReadAhead(AsyncSession& session, std::span<const Extent> extents) : session_(session), extents_(extents) {}

  Status deliver_all(const ExtentSink& sink) {
    for (fill(); !pieces_.empty(); fill()) {
      Piece piece = std::move(pieces_.front());
      pieces_.pop_front();
      bytes_in_flight_ -= piece.length;
      if (piece.index < unfinished_) {
        continue;  // It was asked for before the object's end was known.
      }
      const Result<Data> data = piece.data.get();
      if (Status taken = data ? sink(piece.index, *data) : fail(data.error()); !taken) {
        return taken;
      }
      if (data->bytes.size() < piece.length || piece.offset + piece.length >= data->stat.size) {
        unfinished_ = piece.index + 1;
      }
    }
    return {};
  }

 private:
  /// A quarter of the requests that a connection may have in flight, so that other threads' calls still get through.
  static constexpr std::size_t kPiecesInFlight = limits::kRequestsPerClient / 4;

  struct Piece {
    std::size_t index = 0;
    std::uint64_t offset = 0;
    std::uint64_t length = 0;
    std::future<Result<Data>> data;
  };

  void fill() {
    if (next_ < unfinished_) {
      advance();
    }
    while (next_ < extents_.size() && pieces_.size() < kPiecesInFlight &&
           bytes_in_flight_ < kReadWindowPieces * kPieceBytes) {
      const Extent& extent = extents_[next_];
      const std::uint64_t offset = std::min(extent.offset, limits::kRegionBytes) + asked_bytes_;
      const std::uint64_t length = std::min(kPieceBytes, extent.length - asked_bytes_);
      pieces_.push_back({next_, offset, length, kclient::begin_blocking_call<Data>([&](Callback<Data> done) {
                           session_.read(extent.object, offset, length, std::move(done));
                         })});
      bytes_in_flight_ += length;
      asked_bytes_ += length;
      if (asked_bytes_ == extent.length) {
        advance();
      }
    }
  }

  void advance() {
    ++next_;
    asked_bytes_ = 0;
  }

  AsyncSession& session_;
  std::span<const Extent> extents_;
  std::size_t next_ = 0;
  std::uint64_t asked_bytes_ = 0;  ///< Of the extent at `next_`.
  std::size_t unfinished_ = 0;     ///< Extents before it have reached their object's end.
  std::deque<Piece> pieces_;
  std::uint64_t bytes_in_flight_ = 0;
};

}  // namespace

/// Gathers edits into pieces on the caller's thread. The caller waits while a full window of pieces is unanswered.
class Session::State {
 public:
  State(kclient::Engine& engine, AsyncSession&& session) : engine_(engine), session_(std::move(session)) {}

  [[nodiscard]] AsyncSession& session() { return session_; }

  Status add(Edit edit) {
    if (const Status valid = kclient::check_may_block(engine_).and_then([&] { return kclient::check_edit(edit); });
        !valid) {
      end(valid.error());
    }
    if (gathered_bytes_ + edit.bytes.size() > kPieceBytes || gathered_.steps().size() >= kclient::kPieceEdits) {
      flush();
    }
    if (usable_) {
      gathered_bytes_ += edit.bytes.size();
      gathered_.add(std::move(edit));
    }
    return usable_;
  }

  Status add_bytes(Action action, std::string_view object, std::uint64_t offset, std::string_view bytes) {
    Status added = add({action, std::string(object), offset, std::string(bytes.substr(0, kPieceBytes))});
    for (std::uint64_t done = kPieceBytes; added && done < bytes.size(); done += kPieceBytes) {
      added = add({Action::write, std::string(object), offset + done, std::string(bytes.substr(done, kPieceBytes))});
    }
    return added;
  }

  /// Stages the gathered edits before it runs `call`, so that the call sees the session's own writes.
  template <class T, class Call>
  Result<T> after_writes(const Call& call) {
    flush();
    return usable_ ? await<T>(engine_, call) : fail(usable_.error());
  }

  Result<Written> close(const std::vector<Condition>& conditions) {
    const auto call = [&](Callback<Written> done) {
      session_.close(std::exchange(gathered_, {}), conditions, std::move(done));
    };
    return usable_ ? await<Written>(engine_, call) : fail(usable_.error());
  }

  Status flush() {
    while (usable_ && !gathered_.empty() && !staged_.empty() &&
           (staged_.size() >= kWriteWindowPieces || oldest_is_done())) {
      wait_for_oldest();
    }
    if (usable_ && !gathered_.empty()) {
      staged_.push_back(kclient::begin_blocking_call<void>(
          [&](Callback<void> done) { session_.stage(std::exchange(gathered_, {}), std::move(done)); }));
      gathered_bytes_ = 0;
    }
    return usable_;
  }

  void end(const Error& why) {
    if (usable_) {
      usable_ = fail(why);
    }
    session_.abort();
  }

 private:
  [[nodiscard]] bool oldest_is_done() const {
    return staged_.front().wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  }

  void wait_for_oldest() {
    const Status staged = kclient::check_may_block(engine_).and_then([&] { return staged_.front().get(); });
    staged_.pop_front();
    if (!staged) {
      end(staged.error());
    }
  }

  kclient::Engine& engine_;  ///< Kept alive by `session_`.
  AsyncSession session_;
  Edits gathered_;
  std::uint64_t gathered_bytes_ = 0;
  std::deque<std::future<Status>> staged_;
  Status usable_;
};

Session::Session(AsyncSession session)
    : state_(std::make_unique<State>(kclient::Engine::of(session.queue_->channel()), std::move(session))) {}
Session::Session(Session&& other) noexcept = default;
Session& Session::operator=(Session&& other) noexcept = default;
Session::~Session() = default;

bool Session::exists() const { return state_->session().exists(); }
const Data& Session::opened() const { return state_->session().opened(); }

Result<Data> Session::read(std::uint64_t offset, std::uint64_t length) { return read("", offset, length); }

Result<Data> Session::read(std::string_view object, std::uint64_t offset, std::uint64_t length) {
  return state_->after_writes<Data>(
      [&](Callback<Data> done) { state_->session().read(std::string(object), offset, length, std::move(done)); });
}

Status Session::read_each(std::span<const Extent> extents, const ExtentSink& sink) {
  return state_->flush().and_then([&] { return ReadAhead(state_->session(), extents).deliver_all(sink); });
}

Result<Stat> Session::stat(std::string_view object) {
  return state_->after_writes<Stat>(
      [&](Callback<Stat> done) { state_->session().stat(std::string(object), std::move(done)); });
}

Result<std::vector<Entry>> Session::list(std::string_view folder, Depth depth) {
  return state_->after_writes<std::vector<Entry>>(
      [&](Callback<std::vector<Entry>> done) { state_->session().list(std::string(folder), depth, std::move(done)); });
}

Status Session::write(std::uint64_t offset, std::string_view bytes) { return write("", offset, bytes); }

Status Session::write(std::string_view object, std::uint64_t offset, std::string_view bytes) {
  return state_->add_bytes(Action::write, object, offset, bytes);
}

Status Session::replace(std::string_view bytes) { return replace("", bytes); }

Status Session::replace(std::string_view object, std::string_view bytes) {
  return state_->add_bytes(Action::replace, object, 0, bytes);
}

Status Session::append(std::string_view record) { return append("", record); }

Status Session::append(std::string_view object, std::string_view record) {
  return state_->add({.action = Action::append, .object = std::string(object), .bytes = std::string(record)});
}

Status Session::truncate(std::uint64_t size) { return truncate("", size); }

Status Session::truncate(std::string_view object, std::uint64_t size) {
  return state_->add({.action = Action::truncate, .object = std::string(object), .offset = size});
}

Status Session::set_metadata(const Metadata& metadata) { return set_metadata("", metadata); }

Status Session::set_metadata(std::string_view object, const Metadata& metadata) {
  return state_->add({.action = Action::set_metadata, .object = std::string(object), .metadata = metadata});
}

Status Session::remove(std::string_view object) {
  return state_->add({.action = Action::remove, .object = std::string(object)});
}

Status Session::rename(std::string_view object, std::string_view to) {
  return state_->add({.action = Action::rename, .object = std::string(object), .to = std::string(to)});
}

Result<Written> Session::close(const std::vector<Condition>& conditions) {
  auto written = state_->close(conditions);
  state_->end(kclient::session_ended(ErrorCode::invalid, "the session is closed"));
  return written;
}

void Session::abort() { state_->end(kclient::session_ended(ErrorCode::unavailable, "the session was aborted")); }

}  // namespace khazana
