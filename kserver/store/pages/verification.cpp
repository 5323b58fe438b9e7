#include "kserver/store/pages/verification.h"

#include <fmt/core.h>

#include <algorithm>
#include <climits>
#include <optional>
#include <set>
#include <tuple>

#include "kserver/core/runtime/store.h"

namespace khazana::store {
namespace {

/// The keys that belong under a page: from `begin` up to, but not including, `end`.
struct KeyRange {
  std::string_view begin;
  std::optional<std::string_view> end;

  [[nodiscard]] bool contains(std::string_view key) const { return key >= begin && (!end || key < *end); }
};

class Verifier {
 public:
  Verifier(const PageFile& file, const Superblock& superblock, RecordCheck is_sound)
      : file_(file), superblock_(superblock), is_sound_(is_sound), used_(file.page_count()) {}

  Verification verify() && {
    mark_used(1 - superblock_.commit % 2, 1);
    for (const Superblock::Extent& extent : superblock_.extents) {
      mark_used(extent.first, extent.count);
    }
    const std::size_t free_past_the_end = mark_free_pages();
    if (const TableHeader& table = superblock_.data; !table.empty()) {
      result_.tree = verify_subtree(table.root, table.depth, {});
    }
    // LMDB need not write a page that it frees at once, so the file may end before its last page.
    if (superblock_.last_page >= used_.size() + free_past_the_end) {
      std::ignore = file_.pages(superblock_.last_page);
    }
    if (result_.damage.empty() && records_ != superblock_.data.records) {
      file_.throw_damage(fmt::format("it has {} records, and should have {}", records_, superblock_.data.records));
    }
    return std::move(result_);
  }

 private:
  [[noreturn]] void throw_misnamed(PageNumber page) const {
    file_.throw_damage(fmt::format("page {} is named where it should not be", page));
  }

  /// Every page has exactly one use, so a damaged page number shows up as a page that is used twice.
  void mark_used(PageNumber first, std::size_t count) {
    std::ignore = file_.pages(first, count);
    for (PageNumber page = first; page < first + count; ++page) {
      if (used_[page] || page > superblock_.last_page) {
        throw_misnamed(page);
      }
      used_[page] = true;
    }
  }

  /// Returns how many are past the end of the file.
  std::size_t mark_free_pages() {
    std::set<PageNumber> past_the_end;
    for (const FreeList& list : superblock_.free_lists) {
      for (std::size_t index = 0; index < list.count; ++index) {
        const PageNumber page = list.page(file_, index);
        if (page > superblock_.last_page || (index > 0 && page >= list.page(file_, index - 1))) {
          throw_misnamed(page);
        }
        if (page < used_.size()) {
          mark_used(page, 1);
        } else if (!past_the_end.insert(page).second) {
          throw_misnamed(page);
        }
      }
    }
    return past_the_end.size();
  }

  Subtree verify_subtree(PageNumber number, unsigned depth, const KeyRange& range) {
    mark_used(number, 1);
    const std::string_view bytes = file_.pages(number);
    const Page page(bytes);
    const PageKind kind = depth > 1 ? PageKind::branch : PageKind::leaf;
    if (const std::string_view fault = fault_of(page, number, kind, range); !fault.empty()) {
      result_.damage.push_back(
          {file_.describe_damage(fmt::format("page {} {}", number, fault)), std::string(range.begin)});
      return {.page = number};
    }
    // The damaged key may be in any page above this one, where it would misdirect searches. So the damage cannot be
    // confined.
    if (const std::size_t first = kind == PageKind::branch ? 1 : 0;
        first < page.size() && (!range.contains(page.key(first)) || !range.contains(page.key(page.size() - 1)))) {
      file_.throw_damage(fmt::format("page {} has keys that belong elsewhere", number));
    }
    for (std::size_t index = 0; kind == PageKind::leaf && index < page.size(); ++index) {
      verify_record(page.node(index), number);
    }
    return {.page = number,
            .checksum = page_checksum(bytes),
            .branch = kind == PageKind::branch ? verify_children(bytes, depth, range) : nullptr};
  }

  std::shared_ptr<const Branch> verify_children(std::string_view bytes, unsigned depth, const KeyRange& range) {
    const Page page(bytes);
    for (std::size_t index = 0; index < page.size(); ++index) {
      file_.prefetch(page.child(index));
    }
    Branch branch{.copy = std::string(bytes)};
    branch.children.reserve(page.size());
    for (std::size_t index = 0; index < page.size(); ++index) {
      const KeyRange below{.begin = index > 0 ? page.key(index) : range.begin,
                           .end = index + 1 < page.size() ? page.key(index + 1) : range.end};
      branch.children.push_back(verify_subtree(page.child(index), depth - 1, below));
    }
    return std::make_shared<const Branch>(std::move(branch));
  }

  void verify_record(const Node& node, PageNumber leaf) {
    ++records_;
    if (node.kind == Node::Kind::in_overflow) {
      mark_used(node.overflow_page(), file_.overflow_header(node).extent);
    }
    if (is_sound_as(node.key, node)) {
      last_sound_key_ = node.key;
      for (; open_ranges_ > 0; --open_ranges_) {
        std::optional<std::string>& end = result_.ranges[result_.ranges.size() - open_ranges_].end;
        end = end ? std::min(*end, std::string(node.key)) : std::string(node.key);
      }
      return;
    }
    DamagedRange range = range_around(node);
    if (open_ranges_ == 0 || result_.ranges.back().begin != range.begin || result_.ranges.back().end != range.end) {
      range.description = file_.describe_damage(fmt::format("a record in page {} does not match its checksum", leaf));
      result_.damage.push_back({range.description, std::string(node.key)});
      result_.ranges.push_back(std::move(range));
      ++open_ranges_;
    }
  }

  [[nodiscard]] bool is_sound_as(std::string_view key, const Node& node) const {
    return is_sound_ == nullptr || is_sound_(key, file_.value_of(node));
  }

  /// The range begins after the last undamaged key, and the next undamaged key will end it. Unless the damage is in the
  /// key's first byte, which names its table, the range is also limited to that table. That matters because startup
  /// reads several tables that are mostly empty, and a wider range would cover them.
  [[nodiscard]] DamagedRange range_around(const Node& node) const {
    DamagedRange range{.begin = std::string(last_sound_key_) + '\0'};
    std::string key(node.key);
    for (int first = 0; first <= UCHAR_MAX; ++first) {
      key.front() = static_cast<char>(first);
      if (is_sound_as(key, node)) {
        return range;
      }
    }
    const auto table = static_cast<unsigned char>(node.key.front());
    range.begin = std::max(range.begin, std::string(1, node.key.front()));
    if (table < UCHAR_MAX) {
      range.end = std::string(1, static_cast<char>(table + 1));
    }
    return range;
  }

  /// Describes what is wrong within the page. Empty if nothing is.
  [[nodiscard]] std::string_view fault_of(const Page& page, PageNumber number, PageKind kind,
                                          const KeyRange& range) const {
    if (!page.is_well_formed(number, kind)) {
      return "is malformed";
    }
    for (std::size_t index = kind == PageKind::branch ? 2 : 1; index < page.size(); ++index) {
      if (page.key(index - 1) >= page.key(index)) {
        return "has keys out of order";
      }
    }
    for (std::size_t index = 0; kind == PageKind::leaf && index < page.size(); ++index) {
      const Node node = page.node(index);
      if (node.kind == Node::Kind::table || node.key.empty() || node.key.size() > core::Store::kMaxKeyBytes) {
        return "is malformed";
      }
      if ((index == 0 || index + 1 == page.size()) && !range.contains(node.key) && !is_sound_as(node.key, node)) {
        return "has a key that is damaged";
      }
    }
    return {};
  }

  const PageFile& file_;
  const Superblock& superblock_;
  RecordCheck is_sound_;
  std::vector<bool> used_;
  std::size_t records_ = 0;
  std::string_view last_sound_key_;
  /// How many ranges, at the end of the list, still wait for an undamaged key to end them.
  std::size_t open_ranges_ = 0;
  Verification result_;
};

}  // namespace

Verification verify_database(const PageFile& file, const Superblock& superblock, RecordCheck is_sound) {
  return Verifier(file, superblock, is_sound).verify();
}

}  // namespace khazana::store
