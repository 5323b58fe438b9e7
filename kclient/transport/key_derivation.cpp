#include "kclient/transport/key_derivation.h"

#include <fmt/format.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include <stdexcept>
#include <utility>

#include "kclient/transport/key_text.h"

namespace khazana {
namespace {

/// No identity starts like this, so an id says nothing about any key.
constexpr std::string_view kIdLabel = "khazana key id";
constexpr std::size_t kIdBytes = 8;
constexpr std::chrono::sys_days kLatestExpiry{std::chrono::year(9999) / 12 / 31};

Key::Secret hmac_sha256(const Key::Secret& secret, std::string_view text) {
  Key::Secret digest{};
  if (HMAC(EVP_sha256(), secret.data(), static_cast<int>(secret.size()),
           reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data(), nullptr) == nullptr) {
    throw std::runtime_error("OpenSSL cannot compute HMAC-SHA-256");
  }
  return digest;
}

Result<Key::Secret> random_secret() {
  Key::Secret secret{};
  if (RAND_priv_bytes(secret.data(), static_cast<int>(secret.size())) != 1) {
    return fail(ErrorCode::failed, "cannot make a key: OpenSSL has no source of random numbers");
  }
  return secret;
}

std::string short_hex(const Key::Secret& bytes) {
  return fmt::format("{:02x}", fmt::join(bytes.begin(), bytes.begin() + kIdBytes, ""));
}

}  // namespace

std::string transport::id_of(const Key::Secret& cluster_secret) {
  return short_hex(hmac_sha256(cluster_secret, kIdLabel));
}

Key::Secret transport::preshared_key(const Key::Secret& cluster_secret, std::string_view identity) {
  return hmac_sha256(cluster_secret, identity);
}

Key::Secret transport::preshared_key(const Key& key) {
  return key.scope ? key.secret : preshared_key(key.secret, identity_of(key));
}

Result<Key> make_cluster_key() {
  return random_secret().map(
      [](const Key::Secret& secret) { return Key{.id = transport::id_of(secret), .secret = secret}; });
}

Result<Key> derive_client_key(const Key& cluster_key, KeyScope scope) {
  if (cluster_key.scope) {
    return fail(ErrorCode::invalid, "a client key can be derived only from the cluster key, not from a client key");
  }
  if (scope.expires && (*scope.expires < std::chrono::sys_seconds() || *scope.expires > kLatestExpiry)) {
    return fail(ErrorCode::invalid, "a key's expiry must be between the years 1970 and 9999");
  }
  Result<std::string> prefix = transport::canonical_prefix(scope.prefix);
  if (!prefix) {
    return fail(prefix.error());
  }
  scope.prefix = std::move(*prefix);
  return random_secret().map([&](const Key::Secret& chance) {
    Key key{.id = cluster_key.id, .scope = std::move(scope), .serial = short_hex(chance)};
    key.secret = transport::preshared_key(cluster_key.secret, transport::identity_of(key));
    return key;
  });
}

}  // namespace khazana
