#include "tools/apps/directory/database.h"

#include <algorithm>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "tools/apps/directory/dn.h"
#include "tools/apps/directory/spool.h"

namespace khazana::tools::directory {
namespace {

tl::unexpected<Error> no_entry(std::string_view dn) { return fail(ErrorCode::not_found, "no entry " + in_quotes(dn)); }

Result<Entry> entry_in(const Result<std::optional<std::string>>& stored, std::string_view dn) {
  if (!stored) {
    return fail(stored.error());
  }
  return *stored ? decode_entry(**stored) : no_entry(dn);
}

}  // namespace

Result<Database> Database::open(const Client& client, const Path& path, Duration timeout) {
  return Table::open(client, path, timeout).map([](Table table) { return Database(std::move(table)); });
}

Status Database::add(const Entry& entry) {
  const Result<std::string> key = key_of(entry.dn);
  const Result<std::string> value = key ? encode_entry(entry) : key;
  if (!value) {
    return fail(value.error());
  }
  return table_.with_key(*key, Mode::write, [&](Transaction& transaction) {
    return transaction.get(*key).and_then([&](const std::optional<std::string>& stored) -> Status {
      if (stored) {
        return fail(ErrorCode::conflict, Reason::exists, in_quotes(entry.dn) + " exists; modify or delete it");
      }
      return transaction.put(*key, *value);
    });
  });
}

Result<Entry> Database::lookup(std::string_view dn) {
  return key_of(dn).and_then([&](const std::string& key) { return entry_in(table_.get(key), dn); });
}

Status Database::modify(std::string_view dn, std::span<const Modification> modifications) {
  const Result<std::string> key = key_of(dn);
  if (!key) {
    return fail(key.error());
  }
  return table_.with_key(*key, Mode::write, [&](Transaction& transaction) -> Status {
    Result<Entry> entry = entry_in(transaction.get(*key), dn);
    if (!entry) {
      return fail(entry.error());
    }
    apply_modifications(*entry, modifications);
    return encode_entry(*entry).and_then([&](const std::string& value) { return transaction.put(*key, value); });
  });
}

Status Database::remove(std::string_view dn) {
  const Result<std::string> key = key_of(dn);
  if (!key) {
    return fail(key.error());
  }
  return table_.with_key(*key, Mode::write, [&](Transaction& transaction) {
    return transaction.erase(*key).and_then([&](bool was_there) { return was_there ? Status{} : no_entry(dn); });
  });
}

Status Database::for_each(const std::function<Status(const Entry&)>& visit) {
  struct Spooled {
    std::size_t depth = 0;
    std::uint64_t hash = 0;
    Spool::Place place;
  };
  Spool spool;
  std::vector<Spooled> index;
  Status status = table_.scan([&](std::string_view key, std::string_view value) {
    return spool.add(value).map([&](Spool::Place place) { index.push_back({depth_of(key), hash_of(key), place}); });
  });
  // By hash too, so that equal databases give equal exports.
  std::ranges::sort(index, {}, [](const Spooled& each) { return std::tuple(each.depth, each.hash); });
  for (auto each = index.begin(); status && each != index.end(); ++each) {
    status = spool.read(each->place).and_then(decode_entry).and_then(visit);
  }
  return status;
}

}  // namespace khazana::tools::directory
