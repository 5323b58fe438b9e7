#pragma once

/// The hash table under a kdir database. Each operation locks only the bucket that it needs, so sites that use
/// different keys do not wait for each other.

#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "khazana/client.h"
#include "tools/apps/directory/table/transaction.h"

namespace khazana::tools::directory {

/// A hash table of keys and values on the pages of a `strict` file. It grows by splitting one bucket at a time.
/// One thread at a time may use it; any number of tables may share a client.
class Table {
 public:
  /// May run more than once, so it must start afresh each time. If it fails, nothing is written.
  using Work = std::function<Status(Transaction&)>;
  using Visitor = std::function<Status(std::string_view key, std::string_view value)>;

  /// Makes the database if `path` is missing or an empty file. `client` must outlive the table. Work that other
  /// writers get in the way of is started again for up to `timeout`.
  [[nodiscard]] static Result<Table> open(const Client& client, const Path& path, Duration timeout);

  [[nodiscard]] Result<std::optional<std::string>> get(std::string_view key);
  /// Runs `work` as one update, with the bucket of `key` locked. It may use other keys too, at the risk of starting
  /// again. After losing three times it runs as by `with_all`.
  [[nodiscard]] Status with_key(std::string_view key, Mode mode, const Work& work);
  /// The same with all of the table locked, or for reading, on a snapshot of all of it.
  [[nodiscard]] Status with_all(Mode mode, const Work& work);
  /// Visits all of one snapshot, in no promised order and in bounded memory. It makes no writer wait.
  [[nodiscard]] Status scan(const Visitor& visit);

  /// Whether anything read so far was served past the policy's promise.
  [[nodiscard]] bool was_stale() const { return was_stale_; }

 private:
  struct Leaf {
    Node node;
    Bucket bucket;
  };

  Table(const Client& client, const Stat& stat, Duration timeout);

  [[nodiscard]] Result<Leaf> find_leaf(std::uint64_t hash);
  [[nodiscard]] unsigned guess_level(std::uint64_t hash) const;
  [[nodiscard]] Status transact(std::optional<Node> node, Mode mode, const Work& work);
  [[nodiscard]] Result<Session> open_session(std::optional<Node> node, Mode mode);
  [[nodiscard]] Status accept(const Stat& stat);

  const Client* client_;
  Kid kid_;
  Duration timeout_;
  bool was_stale_ = false;
  unsigned last_level_;
  /// Leaves met before. Going straight to one reads no other page, which this server might have to fetch.
  std::set<Node> leaves_;
};

}  // namespace khazana::tools::directory
