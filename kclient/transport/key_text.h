#pragma once

#include <chrono>
#include <string>
#include <string_view>

#include "khazana/keys.h"

/// Keys as text. A key's identity is all of it but the secret; it is sent in the TLS handshake. A line of a key file
/// is the identity and the secret. docs/guides/security.md has both formats.
namespace khazana::transport {

[[nodiscard]] std::string identity_of(const Key& key);
/// A key with no secret. It takes only what identity_of gives.
[[nodiscard]] Result<Key> parse_identity(std::string_view identity);

[[nodiscard]] std::string key_line(const Key& key);
/// A failure's message is a phrase that quotes nothing of `line`.
[[nodiscard]] Result<Key> parse_key_line(std::string_view line);

/// "2030-01-31T12:00:00Z".
[[nodiscard]] std::string format_utc(std::chrono::sys_seconds time);
/// The one spelling of a path from "/": no empty names, and no "." among them.
[[nodiscard]] Result<std::string> canonical_prefix(std::string_view prefix);

}  // namespace khazana::transport
