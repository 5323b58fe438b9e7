#pragma once

/// Formats what --json prints, one line for each value. Text that is not UTF-8 goes through printable(), so that the
/// JSON stays valid.

#include <string>
#include <vector>

#include "khazana/keys.h"
#include "khazana/path.h"
#include "khazana/region.h"
#include "khazana/reports.h"
#include "khazana/subscription.h"

namespace khazana::tools::kctl {

[[nodiscard]] std::string json_line(const Stat& stat);
/// `policies` has one for each entry, or none. One that is empty is not known.
[[nodiscard]] std::string json_line(const std::vector<Entry>& entries, const std::vector<std::string>& policies = {});
[[nodiscard]] std::string json_line(const Attributes& attributes);
[[nodiscard]] std::string json_line(const Record& record);
[[nodiscard]] std::string json_line(const Change& change);
[[nodiscard]] std::string json_line(const Tree& tree);
[[nodiscard]] std::string json_line(const std::vector<Conflict>& conflicts);
[[nodiscard]] std::string json_line(const ServerStatus& status);
[[nodiscard]] std::string json_line(const std::vector<Peer>& peers);
[[nodiscard]] std::string json_line(const Path& path, const Rehomed& report);
/// Without its secret.
[[nodiscard]] std::string json_line(const Key& key);
[[nodiscard]] std::string backup_json_line(const std::string& folder, std::uint64_t bytes);

}  // namespace khazana::tools::kctl
