#pragma once

/// The cluster keys that a server accepts, and the permissions that each key gives to a connection.

#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/keys.h"
#include "kserver/core/runtime/permissions.h"

namespace khazana::net {

/// What a connection may do, and until when.
struct Grant {
  core::Permissions access;
  std::string key_id;
  std::optional<std::chrono::sys_seconds> expires;
};

/// The server dials other servers with the first key.
class KeyRing {
 public:
  KeyRing() = default;
  explicit KeyRing(std::vector<Key> cluster_keys);
  /// Refuses a file that holds a client key.
  [[nodiscard]] static Result<KeyRing> read(const std::string& path);

  [[nodiscard]] bool empty() const { return keys_.empty(); }
  /// Null if it is empty.
  [[nodiscard]] const Key* first() const { return empty() ? nullptr : &keys_.front(); }
  [[nodiscard]] bool holds(std::string_view id) const { return find(id) != nullptr; }
  /// For the log: "ID, ID".
  [[nodiscard]] std::string ids() const;

  /// The secret that a caller claiming `identity` must know. An expired key has one too, so that its holder can be told
  /// over an authenticated connection why it is refused.
  [[nodiscard]] std::optional<Key::Secret> preshared_key_for(std::string_view identity) const;
  /// Returns the grant for a caller that has proved `identity`. Fails with `denied`.
  [[nodiscard]] Result<Grant> admit(std::string_view identity, std::chrono::sys_seconds now) const;

 private:
  [[nodiscard]] const Key* find(std::string_view id) const;

  std::vector<Key> keys_;
};

}  // namespace khazana::net
