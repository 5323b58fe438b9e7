#pragma once

/// Parses HTTP requests from a stream of bytes, without doing any I/O. Where RFC 9112 lets a server either repair a
/// request or reject it, this parser rejects it, because a proxy in front may have repaired it differently.

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kserver/http/message.h"
#include "kserver/http/options.h"

namespace khazana::http {

struct Refusal {
  int status = 0;
  std::string cause;  ///< Never includes anything that the client sent.
};

class RequestParser {
 public:
  enum class Stage { idle, head, body, whole };

  explicit RequestParser(const RequestLimits& limits);
  RequestParser(const RequestParser&) = delete;
  RequestParser& operator=(const RequestParser&) = delete;
  ~RequestParser();

  /// Returns how many of `bytes` it consumed. The next call must begin with the rest. It stops at the end of a request.
  [[nodiscard]] std::size_t feed(std::string_view bytes);

  [[nodiscard]] Stage stage() const;
  /// After a refusal the start of the next request is unknown, so the connection must be closed.
  [[nodiscard]] const std::optional<Refusal>& refusal() const;
  /// From `Stage::body` on: whether the client may send another request.
  [[nodiscard]] bool keeps_alive() const;
  /// What has been read so far, without `client`, `received`, `path` and `query`. The body grows as it is fed.
  [[nodiscard]] Request& request();
  /// Makes it ready for the next request.
  void reset();

 private:
  class Reading;
  struct Slot;

  const RequestLimits limits_;
  const std::unique_ptr<Slot> slot_;
};

}  // namespace khazana::http
