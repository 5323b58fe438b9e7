#pragma once

/// Bulk loading of entries into a database, in batches.

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "tools/apps/directory/database.h"
#include "tools/apps/directory/spool.h"

namespace khazana::tools::directory {

struct ImportCounts {
  std::uint64_t added = 0;
  std::uint64_t replaced = 0;
  std::uint64_t unchanged = 0;
};

/// What to do with an entry that the database has, with other content.
enum class IfDifferent { refuse, replace };

/// Entries on their way into a database. They wait in a Spool, so that all are checked before any is stored.
class Import {
 public:
  /// Up to this much is stored as one update.
  static constexpr std::size_t kBatchEntries = 2000;
  static constexpr std::uint64_t kBatchBytes = 4 * limits::kMiB;

  /// Checks and keeps an entry. Errors about it will name `line`.
  [[nodiscard]] Status add(const Entry& entry, std::uint64_t line);
  /// A failure says how much was stored. Storing the same entries again is safe, and does the rest.
  [[nodiscard]] Result<ImportCounts> store(Database& database, IfDifferent if_different);

 private:
  struct Waiting {
    std::uint64_t hash = 0;
    std::uint64_t line = 0;
    Spool::Place place;
  };
  struct Loaded {
    std::string key;
    std::string value;
    std::uint64_t line = 0;
  };
  using Batch = std::span<const Waiting>;

  [[nodiscard]] Result<std::vector<Loaded>> load(Batch batch) const;
  [[nodiscard]] Status refuse_repeats() const;
  [[nodiscard]] std::vector<Batch> batches() const;
  /// With Mode::read it only tries them.
  [[nodiscard]] Result<ImportCounts> run(Table& table, Batch batch, Mode mode, IfDifferent if_different) const;

  Spool spool_;
  std::vector<Waiting> waiting_;
};

}  // namespace khazana::tools::directory
