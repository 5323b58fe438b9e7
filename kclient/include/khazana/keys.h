#pragma once

/// Cluster keys, the client keys that are derived from them, and the files that hold either. Any thread may call
/// these. No error quotes a secret, or any other part of a key file.

#include <array>
#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "khazana/result.h"

namespace khazana {

/// What a client key allows.
struct KeyScope {
  bool read_only = false;
  std::string prefix = "/";                         ///< This path, and all that lies below it.
  std::optional<std::chrono::sys_seconds> expires;  ///< By the clock of the server that is asked.

  friend bool operator==(const KeyScope&, const KeyScope&) = default;
};

struct Key {
  using Secret = std::array<unsigned char, 32>;

  /// 16 hex digits that identify this cluster key, or the one that this client key is derived from. It is not secret.
  std::string id;
  /// A cluster key has none. Changing it does not widen a key: it makes one that no server accepts.
  std::optional<KeyScope> scope;
  /// Of a client key: 16 random hex digits, so that two with the same scope have different secrets.
  std::string serial;
  Secret secret{};
};

/// A new random key, for servers and for clients that may do everything.
[[nodiscard]] Result<Key> make_cluster_key();
/// Fails as `invalid` if `cluster_key` is a client key, or the prefix is not a path from "/".
[[nodiscard]] Result<Key> derive_client_key(const Key& cluster_key, KeyScope scope);

/// The file's keys, of which there is at least one. The first is the one to connect with. Fails as `denied`.
[[nodiscard]] Result<std::vector<Key>> read_key_file(const std::string& path);
/// Makes a file that only its owner can read, and syncs it. Fails as `conflict` if `path` exists.
[[nodiscard]] Status write_key_file(const std::string& path, const Key& key);

}  // namespace khazana
