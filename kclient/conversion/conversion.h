#pragma once

/// Converts between the library's public types, which are frozen, and the wire's types, which may change.

#include <cstdint>
#include <optional>
#include <vector>

#include "khazana/edits.h"
#include "khazana/reports.h"
#include "khazana/subscription.h"
#include "schema/client_messages.h"

namespace khazana::kclient {

[[nodiscard]] schema::Metadata to_wire(const Metadata& metadata);
[[nodiscard]] schema::Settings to_wire(const Attributes& attributes);
[[nodiscard]] std::vector<schema::Condition> to_wire(const std::vector<Condition>& conditions);
[[nodiscard]] Result<std::optional<schema::Creation>> to_wire(const std::optional<Creation>& creation);
/// A size of 0 reaches to the end.
[[nodiscard]] schema::Range range_of(std::uint64_t offset, std::uint64_t size);

[[nodiscard]] Kind kind_of(const schema::reply::Stat& stat);
[[nodiscard]] Stat stat_from(schema::reply::Stat stat);
[[nodiscard]] Data data_from(schema::reply::Data data);
[[nodiscard]] Entry entry_from(schema::reply::Listed listed);
[[nodiscard]] Written written_from(schema::reply::Written written);
[[nodiscard]] Attributes attributes_from(schema::reply::Attributes attributes);
[[nodiscard]] Tree tree_from(schema::reply::Tree tree);
[[nodiscard]] Conflict conflict_from(schema::ConflictInfo conflict);
[[nodiscard]] ServerStatus status_from(schema::reply::ServerStatus status);
[[nodiscard]] Rehomed rehomed_from(schema::reply::Rehomed rehomed);
[[nodiscard]] Records batch_from(schema::reply::Records answer);
[[nodiscard]] Changes batch_from(schema::reply::Changes answer);

}  // namespace khazana::kclient
