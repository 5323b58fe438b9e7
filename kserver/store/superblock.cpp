#include "kserver/store/superblock.h"

#include <fmt/core.h>

#include <array>
#include <functional>
#include <map>

#include "kserver/core/runtime/store.h"
#include "kserver/store/journal.h"

namespace khazana::store {
namespace {

constexpr std::uint32_t kMetaMagic = 0xBEEFC0DE;
constexpr std::uint32_t kMetaVersion = 1;
constexpr std::uint16_t kIntegerKeys = 8;
constexpr unsigned kDeepestTable = 32;

/// Pages 0 and 1. Commits write them in turn.
struct MetaPage {
  PageHeader header;
  std::uint32_t magic = 0;
  std::uint32_t version = 0;
  std::size_t address = 0;
  std::size_t map_bytes = 0;
  TableHeader free;
  TableHeader tables;
  PageNumber last_page = 0;
  CommitId commit = 0;
};

MetaPage read_meta(const PageFile& file, PageNumber number) {
  const auto meta = load<MetaPage>(file.pages(number));
  if (meta.header.kind != PageKind::meta || meta.magic != kMetaMagic || meta.version != kMetaVersion ||
      meta.free.page_bytes != file.page_bytes()) {
    file.throw_damage(fmt::format("page {} is not a meta page", number));
  }
  return meta;
}

class SuperblockReader {
 public:
  SuperblockReader(const PageFile& file, PageNumber meta_page) : file_(file), meta_(read_meta(file, meta_page)) {
    note_extent(meta_page, 1);
  }

  Superblock read() && {
    superblock_.commit = meta_.commit;
    superblock_.last_page = meta_.last_page;
    read_free_lists();
    const Records tables = read_small_table(meta_.tables, Node::Kind::table);
    expect(tables.size() == 2, "its list of tables");
    superblock_.data = table_in(tables, kDataTable);
    read_lap(read_small_table(table_in(tables, kJournalTable), Node::Kind::in_page));
    return std::move(superblock_);
  }

 private:
  using Records = std::map<std::string_view, std::string_view>;
  using Visit = std::function<void(const Node&)>;

  void expect(bool holds, std::string_view what) const {
    if (!holds) {
      file_.throw_damage(fmt::format("{} cannot be right", what));
    }
  }

  std::string_view note_extent(PageNumber first, std::size_t count) {
    const std::string_view bytes = file_.pages(first, count);
    superblock_.extents.push_back({first, count, page_checksum(bytes)});
    return bytes;
  }

  void check_header(const TableHeader& table, std::uint16_t flags) const {
    expect(table.flags == flags && table.depth <= kDeepestTable && table.empty() == (table.depth == 0),
           "the header of a table");
  }

  void walk(PageNumber number, unsigned depth, const Visit& visit) {
    if (depth == 0) {
      return;
    }
    const Page page(note_extent(number, 1));
    expect(page.is_well_formed(number, depth > 1 ? PageKind::branch : PageKind::leaf) &&
               superblock_.extents.size() <= file_.page_count(),
           fmt::format("page {}", number));
    for (std::size_t index = 0; index < page.size(); ++index) {
      if (depth == 1) {
        visit(page.node(index));
        continue;
      }
      // Only the free table has branches. Its keys must lie on the right sides of theirs.
      const std::string_view key = page.key(index);
      const std::size_t before = superblock_.free_lists.size();
      walk(page.child(index), depth - 1, visit);
      expect(index == 0 || (key.size() == sizeof(CommitId) && before > 0 && before < superblock_.free_lists.size() &&
                            superblock_.free_lists[before - 1].commit < load<CommitId>(key) &&
                            load<CommitId>(key) <= superblock_.free_lists[before].commit),
             fmt::format("page {}", number));
    }
  }

  void read_free_lists() {
    check_header(meta_.free, kIntegerKeys);
    walk(meta_.free.root, meta_.free.depth, [this](const Node& node) { add_free_list(node); });
    // Each commit but the first frees pages. So the lists say which commit this is, whatever its meta page says.
    expect(meta_.commit == (superblock_.free_lists.empty() ? 1 : superblock_.free_lists.back().commit),
           "the number of its last commit");
  }

  void add_free_list(const Node& node) {
    constexpr std::string_view kWhat = "its list of free pages";
    expect(node.kind != Node::Kind::table && node.key.size() == sizeof(CommitId), kWhat);
    if (node.kind == Node::Kind::in_overflow) {
      // LMDB may have made the list shorter than its pages.
      const PageHeader least = file_.overflow_header(node);
      const auto header = load<PageHeader>(file_.pages(least.number));
      expect(header.number == least.number && header.kind == least.kind && header.extent >= least.extent, kWhat);
      note_extent(header.number, header.extent);
    }
    const std::string_view value = file_.value_of(node);
    const std::size_t room = value.size() / sizeof(PageNumber);
    expect(room > 0 && value.size() % sizeof(PageNumber) == 0 && load<std::size_t>(value) < room, kWhat);
    const auto commit = load<CommitId>(node.key);
    expect(commit > (superblock_.free_lists.empty() ? 0 : superblock_.free_lists.back().commit), kWhat);
    superblock_.free_lists.push_back(
        {commit, value.substr(sizeof(std::size_t), load<std::size_t>(value) * sizeof(PageNumber))});
  }

  Records read_small_table(const TableHeader& table, Node::Kind kind) {
    check_header(table, 0);
    Records records;
    walk(table.root, table.depth, [&](const Node& node) {
      expect(node.kind == kind && (records.empty() || records.rbegin()->first < node.key), "one of its own records");
      records.emplace(node.key, node.stored);
    });
    return records;
  }

  [[nodiscard]] TableHeader table_in(const Records& tables, std::string_view name) const {
    const auto found = tables.find(name);
    expect(found != tables.end() && found->second.size() == sizeof(TableHeader), "its list of tables");
    const auto table = load<TableHeader>(found->second);
    check_header(table, 0);
    return table;
  }

  void read_lap(const Records& records) {
    constexpr std::string_view kWhat = "its place in the journal";
    if (meta_.commit == 1 && records.empty()) {
      return;
    }
    const auto lap = records.find(kLapKey);
    expect(lap != records.end() && (lap->second.size() == sizeof(Lap) || lap->second.size() == offsetof(Lap, offset)),
           kWhat);
    superblock_.lap = load<Lap>(std::string(lap->second).append(sizeof(Lap) - lap->second.size(), '\0'));
    if (const auto found = records.find(kLapChecksumKey); found != records.end()) {
      expect(found->second.size() == sizeof(LapChecksum), kWhat);
      const auto stored = load<LapChecksum>(found->second);
      superblock_.lap_has_checksum = stored.commit == meta_.commit;
      expect(!superblock_.lap_has_checksum || stored.checksum == page_checksum(lap->second), kWhat);
    }
  }

  const PageFile& file_;
  MetaPage meta_;
  Superblock superblock_;
};

/// The last commit that its free table names, or 0 if that cannot be read.
CommitId commit_by_free_table(const PageFile& file, const MetaPage& meta) {
  PageNumber number = meta.free.root;
  for (unsigned depth = meta.free.depth; depth > 0 && number < file.page_count(); --depth) {
    const Page page(file.pages(number));
    if (!page.is_well_formed(number, depth > 1 ? PageKind::branch : PageKind::leaf)) {
      break;
    }
    if (const std::string_view key = page.key(page.size() - 1); depth == 1 && key.size() == sizeof(CommitId)) {
      return load<CommitId>(key);
    }
    number = page.child(page.size() - 1);
  }
  return 0;
}

/// For a lap that an earlier release wrote without a checksum: whether it can have followed that of the commit before.
bool lap_is_plausible(const PageFile& file, const Superblock& newest) {
  std::optional<Lap> before;
  try {
    before = newest.commit > 1 ? Superblock::read(file, newest.commit - 1).lap : std::nullopt;
  } catch (const core::Damage&) {
    // Nothing needs that commit any more.
  }
  if (!before || !newest.lap) {
    return true;
  }
  // A fold takes in at most the rest of one lap and the next, and then begins a third.
  const Lap& lap = *newest.lap;
  const std::uint64_t laps = lap.number - before->number;
  return lap.salt == before->salt && lap.journal_bytes == before->journal_bytes && lap.offset <= lap.journal_bytes &&
         lap.offset % Journal::kBlockBytes == 0 &&
         ((laps == 0 && lap.offset >= before->offset) || laps == 1 || (laps == 2 && lap.offset == 0));
}

}  // namespace

Superblock Superblock::read_newest(const PageFile& file) {
  const std::array metas{read_meta(file, 0), read_meta(file, 1)};
  const PageNumber newest = metas[0].commit < metas[1].commit ? 1 : 0;
  if (metas[newest].commit % 2 != newest) {
    file.throw_damage("the number of its last commit cannot be right");
  }
  Superblock superblock = read(file, metas[newest].commit);
  superblock.may_be_rolled_back = commit_by_free_table(file, metas[1 - newest]) > superblock.commit;
  if (!superblock.lap_has_checksum && !lap_is_plausible(file, superblock)) {
    file.throw_damage("its place in the journal cannot be right");
  }
  return superblock;
}

Superblock Superblock::read(const PageFile& file, CommitId commit) { return SuperblockReader(file, commit % 2).read(); }

Lap Superblock::required_lap(const PageFile& file) const {
  if (!lap) {
    file.throw_damage("it does not say its place in the journal");
  }
  return *lap;
}

void Superblock::check_unchanged(const PageFile& file) const {
  for (const Extent& extent : extents) {
    if (page_checksum(file.pages(extent.first, extent.count)) != extent.checksum) {
      file.throw_damage(fmt::format("page {} has changed since it was written", extent.first));
    }
  }
}

}  // namespace khazana::store
