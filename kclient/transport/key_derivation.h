#pragma once

/// The values that are derived from a cluster key's secret. Each is the HMAC-SHA-256 of a different text under that
/// secret. These functions throw std::runtime_error if OpenSSL cannot compute one.

#include <string>
#include <string_view>

#include "khazana/keys.h"

namespace khazana::transport {

[[nodiscard]] std::string id_of(const Key::Secret& cluster_secret);
/// The TLS pre-shared key for `identity`. A client key's secret is this value.
[[nodiscard]] Key::Secret preshared_key(const Key::Secret& cluster_secret, std::string_view identity);
/// The same, for the holder of `key`.
[[nodiscard]] Key::Secret preshared_key(const Key& key);

}  // namespace khazana::transport
