#pragma once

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
  std::string cause;  ///< It holds nothing that the client sent.
};

/// Reads one request after another from a stream's bytes, and does no I/O. Where RFC 9112 lets a server either repair
/// a request or refuse it, this refuses: a proxy in front may have repaired it in another way.
class RequestParser {
 public:
  enum class Stage { idle, head, body, whole };

  explicit RequestParser(const RequestLimits& limits);
  RequestParser(const RequestParser&) = delete;
  RequestParser& operator=(const RequestParser&) = delete;
  ~RequestParser();

  /// Gives how many of `bytes` it used. The next call must begin with the rest. It stops at the end of a request.
  [[nodiscard]] std::size_t feed(std::string_view bytes);

  [[nodiscard]] Stage stage() const;
  /// After one, nobody can tell where the next request begins, so the stream must end.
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
