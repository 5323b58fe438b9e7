#pragma once

/// Checksums for LMDB's pages, which have none on disk. They are kept in memory, in a tree with the same shape as the
/// data table. A tree is immutable, so any thread may read it. Each commit makes a new tree, which shares the unchanged
/// subtrees with the one before.

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_set>
#include <vector>

#include "kserver/store/pages/page_file.h"
#include "kserver/store/pages/superblock.h"

namespace khazana::store {

struct Branch;

/// A page of the data table, and all the pages below it.
struct Subtree {
  PageNumber page = 0;
  std::optional<std::uint64_t> checksum;  ///< Empty if the page was found damaged at startup.
  std::shared_ptr<const Branch> branch;   ///< Null for a leaf.

  /// Returns the page in the file. Throws core::Damage if it does not match the checksum.
  [[nodiscard]] Page verified(const PageFile& file) const;
};

/// There are few branch pages, so they are copied into memory. A read searches the copies, and only has to verify the
/// leaf.
struct Branch {
  std::string copy;
  std::vector<Subtree> children;

  [[nodiscard]] Page page() const { return Page(copy); }
};

/// Empty if the table has no records.
using ChecksumTree = std::optional<Subtree>;

/// Returns the tree of the commit that `after` describes, given the tree of the previous commit. Throws core::Damage if
/// the new commit copied a damaged page.
[[nodiscard]] ChecksumTree tree_after_commit(const PageFile& file, const ChecksumTree& before, const Superblock& after);

/// Verifies the pages that LMDB will read when it changes some keys, each page once. Without this, LMDB could crash on
/// a damaged page, or copy the damage into a new page that would then get a valid checksum.
class ChangeVerifier {
 public:
  /// Both arguments must outlive the verifier.
  ChangeVerifier(const PageFile& file, const ChecksumTree& tree) : file_(file), tree_(tree) {}

  /// Returns the record that the change replaces, if any. Throws core::Damage.
  std::optional<Node> verify(std::string_view key, bool erases);

 private:
  void verify_neighbours(const std::vector<Subtree>& children, std::size_t index);
  void verify_once(const Subtree& subtree);
  void verify_first_keys(const Subtree& subtree);

  const PageFile& file_;
  const ChecksumTree& tree_;
  std::unordered_set<PageNumber> verified_;
};

}  // namespace khazana::store
