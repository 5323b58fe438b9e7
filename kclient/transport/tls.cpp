#include "kclient/transport/tls.h"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <algorithm>
#include <array>
#include <exception>
#include <stdexcept>
#include <utility>

#include "kclient/transport/fork.h"
#include "kclient/transport/key_derivation.h"
#include "kclient/transport/key_text.h"
#include "schema/frame.h"
#include "schema/require.h"

namespace khazana::transport {
namespace {

constexpr const char* kSuiteName = "TLS_AES_128_GCM_SHA256";
constexpr std::array<unsigned char, 2> kSuiteCode{0x13, 0x01};
constexpr std::size_t kRecordBytes = SSL3_RT_MAX_PLAIN_LENGTH;
/// A header, the content type and the tag.
constexpr std::size_t kRecordOverheadBytes = SSL3_RT_HEADER_LENGTH + 1 + EVP_GCM_TLS_TAG_LEN;
/// A fatal protocol_version alert. OpenSSL says nothing to what is not TLS, which would leave a plain client guessing.
constexpr std::array<char, 7> kNotTlsAlert{SSL3_RT_ALERT, 3, 3, 0, 2, SSL3_AL_FATAL, SSL_AD_PROTOCOL_VERSION};

/// It empties the thread's queue of errors, which the program may be using too.
std::string take_openssl_reason() {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  return reason != nullptr ? reason : "no reason given";
}

void check_openssl(bool succeeded) {
  if (!succeeded) {
    throw std::runtime_error("cannot start TLS: " + take_openssl_reason());
  }
}

/// This is how OpenSSL takes a pre-shared key. Null on failure.
SSL_SESSION* session_with(SSL* ssl, const Key::Secret& secret) {
  std::unique_ptr<SSL_SESSION, decltype(&SSL_SESSION_free)> session(SSL_SESSION_new(), SSL_SESSION_free);
  const SSL_CIPHER* suite = SSL_CIPHER_find(ssl, kSuiteCode.data());
  const bool made = session && suite != nullptr &&
                    SSL_SESSION_set1_master_key(session.get(), secret.data(), secret.size()) == 1 &&
                    SSL_SESSION_set_cipher(session.get(), suite) == 1 &&
                    SSL_SESSION_set_protocol_version(session.get(), TLS1_3_VERSION) == 1;
  return made ? session.release() : nullptr;
}

}  // namespace

/// What OpenSSL calls back, and the two objects that say so. Those last for the process, since a client's thread may
/// outlive `main`.
struct Tls::Hooks {
  static SSL_CTX* context() {
    static SSL_CTX* const shared = make_context();
    return shared;
  }

  static BIO_METHOD* method() {
    static BIO_METHOD* const shared = make_method();
    return shared;
  }

  static SSL_CTX* make_context() {
    check_openssl(OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, nullptr) == 1);
    SSL_CTX* made = SSL_CTX_new(TLS_method());
    check_openssl(made != nullptr && SSL_CTX_set_min_proto_version(made, TLS1_3_VERSION) == 1 &&
                  SSL_CTX_set_max_proto_version(made, TLS1_3_VERSION) == 1 &&
                  SSL_CTX_set_ciphersuites(made, kSuiteName) == 1 && SSL_CTX_set1_groups_list(made, "X25519") == 1 &&
                  SSL_CTX_set_num_tickets(made, 0) == 1);
    SSL_CTX_clear_options(made, SSL_OP_ALLOW_NO_DHE_KEX);
    SSL_CTX_set_options(made, SSL_OP_NO_TICKET);
    SSL_CTX_set_session_cache_mode(made, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_mode(made, SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_psk_use_session_callback(made, offer_key);
    SSL_CTX_set_psk_find_session_callback(made, find_key);
    return made;
  }

  static BIO_METHOD* make_method() {
    BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "khazana");
    check_openssl(made != nullptr && BIO_meth_set_read_ex(made, read) == 1 && BIO_meth_set_write_ex(made, write) == 1 &&
                  BIO_meth_set_ctrl(made, control) == 1);
    return made;
  }

  static int offer_key(SSL* ssl, const EVP_MD* /*hash*/, const unsigned char** identity, std::size_t* length,
                       SSL_SESSION** session) noexcept {
    const Tls& tls = *static_cast<Tls*>(SSL_get_app_data(ssl));
    *identity = reinterpret_cast<const unsigned char*>(tls.identity_.data());
    *length = tls.identity_.size();
    *session = session_with(ssl, tls.secret_);
    return *session != nullptr ? 1 : 0;
  }

  /// With no session the handshake fails, since there is no certificate to fall back on.
  static int find_key(SSL* ssl, const unsigned char* identity, std::size_t length, SSL_SESSION** session) noexcept {
    Tls& tls = *static_cast<Tls*>(SSL_get_app_data(ssl));
    try {
      const std::string_view offered(reinterpret_cast<const char*>(identity), length);
      if (!tls.identity_.empty() && tls.identity_ != offered) {
        return 0;  // With one identity there is no doubt which was proved.
      }
      const std::optional<Key::Secret> secret = tls.find_key_(offered);
      *session = secret ? session_with(ssl, *secret) : nullptr;
      tls.identity_ = offered;
      return 1;
    } catch (const std::exception&) {
      return 0;
    }
  }

  static int read(BIO* bio, char* out, std::size_t room, std::size_t* count) noexcept {
    Tls& tls = *static_cast<Tls*>(BIO_get_data(bio));
    BIO_clear_retry_flags(bio);
    *count = tls.input_.copy(out, room);
    tls.input_.remove_prefix(*count);
    if (*count == 0) {
      BIO_set_retry_read(bio);
    }
    return *count > 0 ? 1 : 0;
  }

  static int write(BIO* bio, const char* bytes, std::size_t length, std::size_t* count) noexcept {
    static_cast<Tls*>(BIO_get_data(bio))->output_.append(bytes, length);
    *count = length;
    return 1;
  }

  static long control(BIO* /*bio*/, int command, long /*number*/, void* /*pointer*/) noexcept {
    return command == BIO_CTRL_FLUSH ? 1 : 0;
  }
};

void Tls::Free::operator()(ssl_st* ssl) const {
  const ForkDelay delay = delay_forks();
  SSL_free(ssl);
}

void Tls::prepare() {
  const ForkDelay delay = delay_forks();
  check_openssl(Hooks::context() != nullptr && Hooks::method() != nullptr);
}

Tls::Tls(const Key& key) : identity_(identity_of(key)), secret_(preshared_key(key)) {
  open();
  // A server may pass over the key and show a certificate. With no roots to trust, this refuses every one.
  SSL_set_verify(ssl_.get(), SSL_VERIFY_PEER, nullptr);
  SSL_set_connect_state(ssl_.get());
  if (const Status begun = shake_hands(); !begun) {
    throw std::runtime_error(begun.error().message);
  }
}

Tls::Tls(FindKey find_key) : find_key_(std::move(find_key)) {
  open();
  SSL_set_accept_state(ssl_.get());
}

Tls::~Tls() { OPENSSL_cleanse(secret_.data(), secret_.size()); }

void Tls::open() {
  ssl_.reset(SSL_new(Hooks::context()));
  check_openssl(ssl_ && SSL_set_app_data(ssl_.get(), this) == 1);
  BIO* bio = BIO_new(Hooks::method());
  check_openssl(bio != nullptr);
  BIO_set_data(bio, this);
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl_.get(), bio, bio);
}

Status Tls::receive(std::string_view bytes, const Sink& sink) {
  if (!bytes.empty() && !std::exchange(heard_, true) && schema::starts_like_frame(bytes)) {
    return refuse_plain();
  }
  input_ = bytes;
  Status status = established_ ? Status() : shake_hands();
  if (status && established_) {
    status = decrypt(sink);
  }
  input_ = {};
  return status;
}

Status Tls::refuse_plain() {
  if (!find_key_) {
    return fail(ErrorCode::denied, "it was started without a key; connect without one, or give it --key-file");
  }
  output_.append(kNotTlsAlert.data(), kNotTlsAlert.size());
  return fail(ErrorCode::denied, "it has no key");
}

Status Tls::shake_hands() {
  const ForkDelay delay = delay_forks();  // OpenSSL locks its tables of algorithms, and has no handler for fork.
  ERR_clear_error();
  const int result = SSL_do_handshake(ssl_.get());
  if (result != 1) {
    return SSL_get_error(ssl_.get(), result) == SSL_ERROR_WANT_READ ? Status()
                                                                    : fail(ErrorCode::denied, handshake_failure());
  }
  if (SSL_session_reused(ssl_.get()) != 1) {
    return fail(ErrorCode::denied, "it did not prove that it holds the key");
  }
  established_ = true;
  // They would otherwise stay until the first message each way.
  SSL_free_buffers(ssl_.get());
  return {};
}

std::string Tls::handshake_failure() const {
  const bool alerted = ERR_GET_REASON(ERR_peek_error()) >= SSL_AD_REASON_OFFSET;
  const std::string reason = take_openssl_reason();
  const Result<Key> key = parse_identity(identity_);
  if (key && find_key_) {
    return fmt::format("its key, with id {}, is not from one of this server's, or has been altered", key->id);
  }
  if (key && alerted) {
    return fmt::format("it does not accept the key with id {}: that is of another cluster, was dropped, or was altered",
                       key->id);
  }
  return "the TLS handshake failed: " + reason;
}

Status Tls::decrypt(const Sink& sink) {
  std::array<char, kRecordBytes> plain;  // Not cleared: that would cost more than a small record does.
  ERR_clear_error();
  while (!input_.empty() || SSL_pending(ssl_.get()) > 0) {
    std::size_t count = 0;
    if (SSL_read_ex(ssl_.get(), plain.data(), plain.size(), &count) == 1) {
      sink({plain.data(), count});
    } else if (const int error = SSL_get_error(ssl_.get(), 0); error == SSL_ERROR_ZERO_RETURN) {
      return fail(ErrorCode::unavailable, "closed by the other end");
    } else if (error != SSL_ERROR_WANT_READ) {
      return fail(ErrorCode::unavailable, "TLS failed: " + take_openssl_reason());
    }
  }
  return {};
}

Status Tls::send(std::string_view plain) {
  require(established_, "sending before the handshake is done");
  const std::size_t records = (plain.size() + kRecordBytes - 1) / kRecordBytes;
  output_.reserve(output_.size() + plain.size() + records * kRecordOverheadBytes);
  if (records_ >= kRecordsPerKey && SSL_key_update(ssl_.get(), SSL_KEY_UPDATE_NOT_REQUESTED) == 1) {
    records_ = 0;
  }
  records_ += records;
  std::size_t count = 0;
  if (SSL_write_ex(ssl_.get(), plain.data(), plain.size(), &count) != 1) {
    return fail(ErrorCode::unavailable, "TLS failed: " + take_openssl_reason());
  }
  return {};
}

void Tls::consume(std::size_t bytes) {
  require(bytes <= output().size(), "consumed more than was offered");
  consumed_ += bytes;
  if (consumed_ == output_.size()) {
    std::string().swap(output_);
    consumed_ = 0;
  }
}

bool starts_like_tls(std::string_view bytes) {
  return !bytes.empty() && (bytes[0] == SSL3_RT_HANDSHAKE || bytes[0] == SSL3_RT_ALERT) &&
         (bytes.size() == 1 || bytes[1] == SSL3_VERSION_MAJOR);
}

}  // namespace khazana::transport
