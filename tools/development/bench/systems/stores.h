#pragma once

/// Starts and connects to each key-value store that is compared.

#include "tools/development/bench/key_values.h"
#include "tools/development/bench/process.h"
#include "tools/development/bench/sites.h"

namespace khazana::tools::bench {

/// The objects of a `strict` bundle, whose home is site 0.
void make_bundle(const Sites& sites);
[[nodiscard]] Connect bundle_at(const Sites& sites, std::size_t site);
/// The entries of a kdir database, whose home is the site that is reached first.
[[nodiscard]] Connect kdir_at(const Sites& sites, std::size_t site);

[[nodiscard]] Daemon start_redis();
[[nodiscard]] Connect redis_at(Port port);

[[nodiscard]] Daemon start_etcd();
[[nodiscard]] Daemon start_leasing_proxy(Port etcd);
[[nodiscard]] Connect etcd_at(Port port);

[[nodiscard]] Daemon start_slapd();
/// Adds the entry that all others lie under.
void make_suffix(Port port);
[[nodiscard]] Connect slapd_at(Port port);

}  // namespace khazana::tools::bench
