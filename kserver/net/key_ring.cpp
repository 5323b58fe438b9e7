#include "kserver/net/key_ring.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "kclient/transport/key_derivation.h"
#include "kclient/transport/key_text.h"
#include "kclient/transport/tls.h"
#include "khazana/text.h"

namespace khazana::net {

KeyRing::KeyRing(std::vector<Key> cluster_keys) : keys_(std::move(cluster_keys)) {}

Result<KeyRing> KeyRing::read(const std::string& path) {
  Result<std::vector<Key>> keys = read_key_file(path);
  if (!keys) {
    return fail(keys.error());
  }
  if (std::ranges::any_of(*keys, [](const Key& key) { return key.scope.has_value(); })) {
    return fail(ErrorCode::denied,
                fmt::format("key file {}: it holds a client key, and a server needs the cluster key", printable(path)));
  }
  transport::Tls::prepare();
  return KeyRing(std::move(*keys));
}

std::string KeyRing::ids() const {
  std::string text;
  for (const Key& key : keys_) {
    text += (text.empty() ? "" : ", ") + key.id;
  }
  return text;
}

std::optional<Key::Secret> KeyRing::preshared_key_for(std::string_view identity) const {
  const Result<Key> claimed = transport::parse_identity(identity);
  const Key* cluster_key = claimed ? find(claimed->id) : nullptr;
  if (cluster_key == nullptr) {
    return std::nullopt;
  }
  return transport::preshared_key(cluster_key->secret, identity);
}

Result<Grant> KeyRing::admit(std::string_view identity, std::chrono::sys_seconds now) const {
  const Result<Key> key = transport::parse_identity(identity);
  if (!key || !holds(key->id)) {
    return fail(ErrorCode::denied, Reason::key_forbids, "the key was dropped during the handshake");
  }
  if (!key->scope) {
    return Grant{.access = {.trusted = true}, .key_id = key->id};
  }
  const KeyScope& scope = *key->scope;
  if (scope.expires && *scope.expires <= now) {
    return fail(ErrorCode::denied, Reason::key_forbids,
                fmt::format("the key expired at {}; kctl keygen --from makes a new one",
                            transport::format_utc(*scope.expires)));
  }
  return Grant{.access = {.trusted = false, .read_only = scope.read_only, .prefix = scope.prefix},
               .key_id = key->id,
               .expires = scope.expires};
}

const Key* KeyRing::find(std::string_view id) const {
  const auto found = std::ranges::find(keys_, id, &Key::id);
  return found == keys_.end() ? nullptr : &*found;
}

}  // namespace khazana::net
