#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/keys.h"
#include "kserver/core/runtime/permissions.h"

namespace khazana::net {

/// What the holder of a key gets.
struct Grant {
  core::Permissions access;
  std::string key_id;
  std::optional<std::chrono::sys_seconds> expires;
};

/// The cluster keys that a server accepts. It dials with the first.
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

  /// What a caller that claims `identity` must know. An expired key has one too, so that its holder can be told why
  /// it is refused, and can believe it.
  [[nodiscard]] std::optional<Key::Secret> preshared_key_for(std::string_view identity) const;
  /// For a caller that has proved `identity`. Fails as `denied`.
  [[nodiscard]] Result<Grant> admit(std::string_view identity, std::chrono::sys_seconds now) const;

 private:
  [[nodiscard]] const Key* find(std::string_view id) const;

  std::vector<Key> keys_;
};

}  // namespace khazana::net
