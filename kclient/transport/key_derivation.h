#pragma once

#include <string>
#include <string_view>

#include "khazana/keys.h"

/// All that follows from a cluster key's secret, each an HMAC-SHA-256 under it of a different text.
/// They throw std::runtime_error if OpenSSL cannot compute one.
namespace khazana::transport {

[[nodiscard]] std::string id_of(const Key::Secret& cluster_secret);
/// What the holder of `identity` must know. A client key's secret is just that.
[[nodiscard]] Key::Secret preshared_key(const Key::Secret& cluster_secret, std::string_view identity);
/// The same, for the holder of `key`.
[[nodiscard]] Key::Secret preshared_key(const Key& key);

}  // namespace khazana::transport
