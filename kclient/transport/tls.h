#pragma once

/// TLS with a pre-shared key, as a filter from bytes to bytes. It wraps OpenSSL.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "khazana/keys.h"

struct ssl_st;

namespace khazana::transport {

/// One end of a TLS 1.3 connection under a pre-shared key, with an ephemeral key exchange. It does no I/O: bytes from
/// the socket go in, and bytes for the socket wait in `output`. When idle it holds no buffer.
/// Constructors throw std::runtime_error if OpenSSL cannot start.
class Tls {
 public:
  /// The key that the holder of an identity must know, or nothing to refuse it.
  using FindKey = std::function<std::optional<Key::Secret>(std::string_view identity)>;
  using Sink = std::function<void(std::string_view plain)>;

  /// After this many records it changes its traffic key, far inside the limit of AES-GCM.
  static constexpr std::uint32_t kRecordsPerKey = 1U << 16U;

  /// Starts OpenSSL now, where a failure can be reported, and not with the first connection.
  static void prepare();

  /// The end that dials. Its first output is ready at once.
  explicit Tls(const Key& key);
  /// The end that accepts.
  explicit Tls(FindKey find_key);
  Tls(const Tls&) = delete;
  Tls& operator=(const Tls&) = delete;
  ~Tls();

  /// Consumes all of `bytes`, and gives `sink` the plain text of each record that they complete. A failure ends the
  /// connection. During the handshake it is `denied`, and `output` may hold an alert for the other end. Afterwards it
  /// is `unavailable`.
  [[nodiscard]] Status receive(std::string_view bytes, const Sink& sink);
  /// Only once it is established.
  [[nodiscard]] Status send(std::string_view plain);

  [[nodiscard]] std::string_view output() const { return std::string_view(output_).substr(consumed_); }
  void consume(std::size_t bytes);

  /// Whether both ends have proved that they hold the key.
  [[nodiscard]] bool established() const { return established_; }
  /// The identity of the key in use. It is not authenticated until the connection is established.
  [[nodiscard]] const std::string& identity() const { return identity_; }

 private:
  struct Hooks;
  struct Free {
    void operator()(ssl_st* ssl) const;
  };

  void open();
  [[nodiscard]] Status refuse_plain();
  [[nodiscard]] Status shake_hands();
  [[nodiscard]] std::string handshake_failure() const;
  [[nodiscard]] Status decrypt(const Sink& sink);

  FindKey find_key_;  ///< Empty at the end that dials.
  std::string identity_;
  Key::Secret secret_{};
  std::string_view input_;
  std::string output_;
  std::size_t consumed_ = 0;
  std::uint32_t records_ = 0;
  bool heard_ = false;
  bool established_ = false;
  std::unique_ptr<ssl_st, Free> ssl_;
};

/// Whether the first bytes of a connection are those of TLS: a handshake or an alert.
[[nodiscard]] bool starts_like_tls(std::string_view bytes);

}  // namespace khazana::transport
