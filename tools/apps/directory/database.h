#pragma once

/// The interface to a kdir database: LDAP-style entries, found by distinguished name (DN), in one replicated file.

#include <chrono>
#include <functional>
#include <span>
#include <string_view>
#include <utility>

#include "khazana/client.h"
#include "tools/apps/directory/entry.h"
#include "tools/apps/directory/table/table.h"

namespace khazana::tools::directory {

/// Entries by DN, which any site may read and change. Each call is atomic, and sees every change that completed
/// anywhere before it began. One thread at a time may use it; any number of databases may share a client.
class Database {
 public:
  /// Makes it if `path` is missing or an empty file. `client` must outlive it. A change that other writers get in the
  /// way of is started again for up to `timeout`.
  [[nodiscard]] static Result<Database> open(const Client& client, const Path& path,
                                             Duration timeout = std::chrono::seconds(30));

  /// `conflict` if there is an entry with that DN.
  [[nodiscard]] Status add(const Entry& entry);
  /// These three fail as `not_found` if there is none.
  [[nodiscard]] Result<Entry> lookup(std::string_view dn);
  [[nodiscard]] Status modify(std::string_view dn, std::span<const Modification> modifications);
  [[nodiscard]] Status remove(std::string_view dn);

  /// Visits one snapshot, parents before their children, and only once all of it has been read into a Spool.
  [[nodiscard]] Status for_each(const std::function<Status(const Entry&)>& visit);

  [[nodiscard]] Table& table() { return table_; }

 private:
  explicit Database(Table table) : table_(std::move(table)) {}

  Table table_;
};

}  // namespace khazana::tools::directory
