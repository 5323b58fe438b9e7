#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <utility>

#include "kserver/http/message.h"

namespace khazana::http {

/// A request, and the way back for its reply. One thread at a time answers, while the HTTP server's thread takes.
/// It holds one piece of a body at a time.
class Exchange {
 public:
  enum class Flow { open, whole, broken };

  struct Taken {
    std::string piece;
    Flow flow = Flow::open;  ///< It is `open` as long as there are bytes.
  };

  explicit Exchange(Request request) : request_(std::move(request)) {}

  [[nodiscard]] const Request& request() const { return request_; }
  /// Who answers, for the handler's own use. It is set before `answer`, and read only after `take_reply`.
  [[nodiscard]] const std::string& responder() const { return responder_; }
  void set_responder(std::string name) { responder_ = std::move(name); }

  void answer(Reply reply);
  /// For a reply without bytes. Waits until the last piece has been taken. False if the client has gone.
  [[nodiscard]] bool write(std::string piece);
  /// Ends a body that was written in pieces. The client can tell one that is not whole.
  void end(Flow flow);
  /// Answers with `reply`, or if it is too late for that, breaks the body off.
  void give_up(Reply reply);
  [[nodiscard]] bool is_abandoned() const;

  /// When these have nothing to give, they keep `wake` to call once when there is more.
  [[nodiscard]] std::optional<Reply> take_reply(const std::function<void()>& wake);
  [[nodiscard]] Taken take_piece(const std::function<void()>& wake);
  /// Nothing more will be taken, and no `wake` is called.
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
