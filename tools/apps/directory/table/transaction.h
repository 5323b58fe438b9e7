#pragma once

/// Buffers the reads and changes of one atomic operation on the hash table.

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "khazana/session.h"
#include "tools/apps/directory/table/bucket.h"

namespace khazana::tools::directory {

/// Reads and changes of the hash table in one session. It holds the buckets that it meets in memory, and writes
/// nothing before `commit`. After a failure it must be dropped. One thread at a time may use it.
class Transaction {
 public:
  /// `session` must outlive it.
  explicit Transaction(Session& session) : session_(session) {}

  /// Takes a bucket that came with the session's opening, which spares reading those above it.
  [[nodiscard]] Status start_from(Node node, std::string_view page);
  /// Reads the buckets of many keys, with one wait for each level. The other calls read one at a time.
  [[nodiscard]] Status load(std::span<const std::uint64_t> hashes);

  /// `get` sees the table as it was opened, and must come before any change of the same key.
  [[nodiscard]] Result<std::optional<std::string>> get(std::string_view key);
  /// At most kKeyBytes and kValueBytes.
  [[nodiscard]] Status put(std::string_view key, std::string_view value);
  /// Returns whether it was there.
  [[nodiscard]] Result<bool> erase(std::string_view key);

  /// Whether it holds that bucket, and it is split.
  [[nodiscard]] bool has_split(Node node) const;

  /// Closes the session, if anything was changed.
  [[nodiscard]] Status commit();

 private:
  struct Held {
    Bucket bucket;
    std::uint64_t stored_bytes = 0;
    bool changed = false;
  };

  void hold(Node node, Bucket bucket);
  /// The leaf for `hash` if that is held, and else the next bucket to read on the way to it.
  [[nodiscard]] Node furthest(std::uint64_t hash) const;
  [[nodiscard]] Result<Node> leaf_for(std::string_view key);
  [[nodiscard]] Status split_while_full(Node node);

  [[nodiscard]] Result<std::uint64_t> find_free_slot(std::string_view key, std::uint64_t slot_bytes, unsigned level);
  void free_slot(const std::optional<Slot>& slot);

  Session& session_;
  std::map<Node, Held> buckets_;
  std::map<std::uint64_t, std::string> slot_writes_;  ///< By offset.
};

}  // namespace khazana::tools::directory
