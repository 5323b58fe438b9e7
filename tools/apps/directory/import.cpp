#include "tools/apps/directory/import.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "tools/apps/directory/dn.h"
#include "tools/apps/directory/table/bytes.h"
#include "tools/shared/cli/error_cause.h"

namespace khazana::tools::directory {
namespace {

/// For more than this, one lock over everything is cheaper than a token for each bucket, and is sure to succeed.
constexpr std::size_t kFewEntries = 32;

std::string quoted_dn(std::string_view value) { return in_quotes(decode_entry(value).value_or(Entry{}).dn); }

tl::unexpected<Error> stopped(Error error, std::size_t stored, std::size_t total) {
  if (error.code == ErrorCode::unknown) {
    error.message += fmt::format("; {} of {} entries were imported, and perhaps more", stored, total);
  } else if (stored > 0) {
    error.message += fmt::format("; only {} of {} entries were imported", stored, total);
  } else {
    return fail_with_note(std::move(error), "nothing was imported");
  }
  return fail_with_note(std::move(error), "import the file again to finish");
}

}  // namespace

Status Import::add(const Entry& entry, std::uint64_t line) {
  const Result<std::string> key = key_of(entry.dn);
  const Result<std::string> value = key ? encode_entry(entry) : key;
  if (!value) {
    return fail(value.error());
  }
  std::string bytes;
  put_text(bytes, *key, 2);
  put_text(bytes, *value, 4);
  return spool_.add(bytes).map([&](Spool::Place place) { waiting_.push_back({hash_of(*key), line, place}); });
}

Result<std::vector<Import::Loaded>> Import::load(Batch batch) const {
  std::vector<Loaded> entries;
  for (const Waiting& each : batch) {
    const Result<std::string> bytes = spool_.read(each.place);
    if (!bytes) {
      return fail(bytes.error());
    }
    ByteReader reader(*bytes);
    entries.push_back({std::string(reader.text(2)), std::string(reader.text(4)), each.line});
  }
  return entries;
}

Status Import::refuse_repeats() const {
  for (auto later = waiting_.begin(); later != waiting_.end(); ++later) {
    for (auto earlier = later; earlier != waiting_.begin() && (--earlier)->hash == later->hash;) {
      const auto both = load(std::vector{*earlier, *later});
      if (!both) {
        return fail(both.error());
      }
      if (both->front().key == both->back().key) {
        return fail(ErrorCode::invalid, fmt::format("line {}: {} is also on line {}", later->line,
                                                    quoted_dn(both->back().value), earlier->line));
      }
    }
  }
  return {};
}

std::vector<Import::Batch> Import::batches() const {
  std::vector<Batch> all;
  for (Batch rest = waiting_; !rest.empty(); rest = rest.subspan(all.back().size())) {
    std::size_t count = 0;
    for (std::uint64_t bytes = 0; count < std::min(rest.size(), kBatchEntries) && bytes < kBatchBytes; ++count) {
      bytes += rest[count].place.length;
    }
    all.push_back(rest.first(count));
  }
  return all;
}

Result<ImportCounts> Import::run(Table& table, Batch batch, Mode mode, IfDifferent if_different) const {
  const auto entries = load(batch);
  if (!entries) {
    return fail(entries.error());
  }
  ImportCounts counts;
  const auto take = [&](Transaction& transaction, const Loaded& entry) -> Status {
    const auto stored = transaction.get(entry.key);
    if (!stored) {
      return fail(stored.error());
    }
    if (*stored == entry.value) {
      ++counts.unchanged;
      return {};
    }
    if (*stored && if_different == IfDifferent::refuse) {
      return fail(ErrorCode::conflict, Reason::exists,
                  fmt::format("line {}: {} exists with other content, which --replace overwrites", entry.line,
                              quoted_dn(entry.value)));
    }
    ++(*stored ? counts.replaced : counts.added);
    return mode == Mode::write ? transaction.put(entry.key, entry.value) : Status{};
  };
  std::vector<std::uint64_t> hashes(batch.size());
  std::ranges::transform(batch, hashes.begin(), &Waiting::hash);
  const auto work = [&](Transaction& transaction) {
    counts = {};
    Status status = transaction.load(hashes);
    for (auto entry = entries->begin(); status && entry != entries->end(); ++entry) {
      status = take(transaction, *entry);
    }
    return status;
  };
  const Status done =
      batch.size() <= kFewEntries ? table.with_key(entries->front().key, mode, work) : table.with_all(mode, work);
  return done.map([&] { return counts; });
}

Result<ImportCounts> Import::store(Database& database, IfDifferent if_different) {
  // In this order a batch falls into few buckets, and each is written about once.
  std::ranges::sort(waiting_, {}, [](const Waiting& each) { return std::tuple(each.hash, each.line); });
  const std::vector<Batch> all = batches();
  Status checked = refuse_repeats();
  if (all.size() > 1 && if_different == IfDifferent::refuse) {
    for (auto batch = all.begin(); checked && batch != all.end(); ++batch) {
      checked = run(database.table(), *batch, Mode::read, if_different).map([](const ImportCounts&) {});
    }
  }
  if (!checked) {
    return stopped(checked.error(), 0, waiting_.size());
  }
  ImportCounts total;
  for (const Batch batch : all) {
    const Result<ImportCounts> counts = run(database.table(), batch, Mode::write, if_different);
    if (!counts) {
      return stopped(counts.error(), total.added + total.replaced + total.unchanged, waiting_.size());
    }
    total = {total.added + counts->added, total.replaced + counts->replaced, total.unchanged + counts->unchanged};
  }
  return total;
}

}  // namespace khazana::tools::directory
