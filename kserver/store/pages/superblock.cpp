#include "kserver/store/pages/superblock.h"

#include <fmt/core.h>

#include <array>
#include <functional>
#include <map>

#include "kserver/core/runtime/store.h"
#include "kserver/store/base/journal_position.h"

namespace khazana::store {
namespace {

constexpr std::uint32_t kMetaMagic = 0xBEEFC0DE;
constexpr std::uint32_t kMetaVersion = 1;
constexpr std::uint16_t kIntegerKeys = 8;
constexpr unsigned kDeepestTable = 32;

/// The layout of pages 0 and 1. Commits write them alternately.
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
    read_position(read_small_table(table_in(tables, kJournalTable), Node::Kind::in_page));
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
      // Of these tables, only the free table has branches. A branch's key must separate the keys of the children on
      // either side of it.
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
    // Every commit except the first frees pages, so the free lists give the commit's number independently of the meta
    // page.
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
    // The value is a count, followed by that many page numbers.
    const auto offset = static_cast<std::size_t>(value.data() - file_.mapping().data());
    superblock_.free_lists.push_back(
        {.commit = commit, .file_offset = offset + sizeof(std::size_t), .count = load<std::size_t>(value)});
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

  void read_position(const Records& records) {
    constexpr std::string_view kWhat = "its place in the journal";
    if (meta_.commit == 1 && records.empty()) {
      return;
    }
    const auto position = records.find(kPositionKey);
    expect(position != records.end() && (position->second.size() == sizeof(JournalPosition) ||
                                         position->second.size() == offsetof(JournalPosition, offset)),
           kWhat);
    superblock_.position = load<JournalPosition>(
        std::string(position->second).append(sizeof(JournalPosition) - position->second.size(), '\0'));
    if (const auto found = records.find(kPositionChecksumKey); found != records.end()) {
      expect(found->second.size() == sizeof(PositionChecksum), kWhat);
      const auto stored = load<PositionChecksum>(found->second);
      superblock_.position_has_checksum = stored.commit == meta_.commit;
      expect(!superblock_.position_has_checksum || stored.checksum == page_checksum(position->second), kWhat);
    }
  }

  const PageFile& file_;
  MetaPage meta_;
  Superblock superblock_;
};

/// Returns the last commit that the free table of `meta` names, or 0 if that table cannot be read.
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

/// For a position that an earlier release wrote without a checksum: whether it could follow the previous commit's.
bool position_is_plausible(const PageFile& file, const Superblock& newest) {
  std::optional<JournalPosition> before;
  try {
    before = newest.commit > 1 ? Superblock::read(file, newest.commit - 1).position : std::nullopt;
  } catch (const core::Damage&) {
    // The previous commit is no longer needed, so damage to it does not matter.
  }
  if (!before || !newest.position) {
    return true;
  }
  // A checkpoint covers at most the rest of one lap and the next lap, and may then start a third.
  const JournalPosition& position = *newest.position;
  const std::uint64_t laps = position.lap - before->lap;
  return position.salt == before->salt && position.journal_bytes == before->journal_bytes &&
         position.offset <= position.journal_bytes && position.offset % kJournalBlockBytes == 0 &&
         ((laps == 0 && position.offset >= before->offset) || laps == 1 || (laps == 2 && position.offset == 0));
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
  if (!superblock.position_has_checksum && !position_is_plausible(file, superblock)) {
    file.throw_damage("its place in the journal cannot be right");
  }
  return superblock;
}

Superblock Superblock::read(const PageFile& file, CommitId commit) { return SuperblockReader(file, commit % 2).read(); }

JournalPosition Superblock::required_position(const PageFile& file) const {
  if (!position) {
    file.throw_damage("it does not say its place in the journal");
  }
  return *position;
}

void Superblock::check_unchanged(const PageFile& file) const {
  for (const Extent& extent : extents) {
    if (page_checksum(file.pages(extent.first, extent.count)) != extent.checksum) {
      file.throw_damage(fmt::format("page {} has changed since it was written", extent.first));
    }
  }
}

}  // namespace khazana::store
