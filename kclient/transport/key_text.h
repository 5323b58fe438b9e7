#pragma once

/// The text formats of keys. A key's identity is everything but its secret, and is sent in the TLS handshake. A line of
/// a key file holds the identity and the secret. docs/guides/security.md describes both formats.

#include <chrono>
#include <string>
#include <string_view>

#include "khazana/keys.h"

namespace khazana::transport {

[[nodiscard]] std::string identity_of(const Key& key);
/// Returns a key with no secret. It accepts only the exact spelling that identity_of produces.
[[nodiscard]] Result<Key> parse_identity(std::string_view identity);

[[nodiscard]] std::string key_line(const Key& key);
/// A failure's message is a phrase that quotes nothing of `line`.
[[nodiscard]] Result<Key> parse_key_line(std::string_view line);

/// "2030-01-31T12:00:00Z".
[[nodiscard]] std::string format_utc(std::chrono::sys_seconds time);
/// The canonical form of an absolute path, which has no empty or "." components.
[[nodiscard]] Result<std::string> canonical_prefix(std::string_view prefix);

}  // namespace khazana::transport
