#pragma once

/// Builds the commonest one-shot writes, for the simulator's workloads, the experiments and the core's stories.

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "schema/client_messages.h"

namespace khazana::sim {

/// With `create`, it makes the file if that is missing.
[[nodiscard]] inline schema::request::Put put_replacing(schema::Target target, schema::Bytes content,
                                                        std::optional<schema::Creation> create = std::nullopt) {
  schema::request::Put put{.target = std::move(target), .create = std::move(create)};
  put.edits.push_back({.kind = schema::EditKind::replace, .length = content.size()});
  put.data = std::move(content);
  return put;
}

[[nodiscard]] inline schema::request::Put put_appending(schema::Target target, schema::Bytes record,
                                                        std::optional<schema::Creation> create = std::nullopt) {
  schema::request::Put put = put_replacing(std::move(target), std::move(record), std::move(create));
  put.edits.front().kind = schema::EditKind::append;
  put.edits.front().records = {static_cast<std::uint32_t>(put.data.size())};
  return put;
}

/// Adds `count` objects of one byte to a bundle, in one update. Their names are `prefix` and a number.
[[nodiscard]] inline schema::request::Put put_many_objects(schema::Target target, const std::string& prefix,
                                                           std::uint64_t count) {
  schema::request::Put put{.target = std::move(target), .data = schema::Bytes(count, 'x')};
  for (std::uint64_t i = 0; i < count; ++i) {
    put.edits.push_back({.kind = schema::EditKind::replace, .object = prefix + std::to_string(i), .length = 1});
  }
  return put;
}

}  // namespace khazana::sim
