#pragma once

/// One request and its reply. An exchange carries the reply, whole or in pieces, from any thread to the HTTP server's.

#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <utility>

#include "kserver/http/message.h"

namespace khazana::http {

/// One thread at a time may produce the reply, while the server's thread consumes it. Only one piece of a body is
/// buffered, so a slow client slows the producer.
class Exchange {
 public:
  enum class Flow { open, whole, broken };

  struct Taken {
    std::string piece;
    Flow flow = Flow::open;  ///< Always `open` if `piece` is not empty.
  };

  explicit Exchange(Request request) : request_(std::move(request)) {}

  [[nodiscard]] const Request& request() const { return request_; }
  /// Names what produced the reply, for the handler's own use. Set it before `answer`, and read it only after
  /// `take_reply`.
  [[nodiscard]] const std::string& responder() const { return responder_; }
  void set_responder(std::string name) { responder_ = std::move(name); }

  void answer(Reply reply);
  /// Sends the next piece of a reply that has no `bytes`. Blocks until the previous piece has been taken. Returns false
  /// if the client has gone.
  [[nodiscard]] bool write(std::string piece);
  /// Ends a body that was written in pieces. The client can detect one that ended as `broken`.
  void end(Flow flow);
  /// Answers with `reply`. If a reply has already been given, ends its body as `broken` instead.
  void give_up(Reply reply);
  [[nodiscard]] bool is_abandoned() const;

  /// For the server's thread. If there is nothing to return, these keep `wake`, and call it once when there is.
  [[nodiscard]] std::optional<Reply> take_reply(const std::function<void()>& wake);
  [[nodiscard]] Taken take_piece(const std::function<void()>& wake);
  /// Tells the producer that nothing more will be taken. `wake` is not called afterwards.
  void abandon();

 private:
  void wake_taker();

  const Request request_;
  std::string responder_;
  mutable std::mutex mutex_;
  std::condition_variable emptied_;
  std::function<void()> wake_;
  std::optional<Reply> reply_;
  std::string piece_;
  Flow flow_ = Flow::open;
  bool answered_ = false;
  bool abandoned_ = false;
};

}  // namespace khazana::http
