#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_set>
#include <vector>

#include "kserver/store/page_file.h"
#include "kserver/store/superblock.h"

/// The checksums that LMDB's pages lack, kept in memory in a tree of the data table's shape. A tree never changes, and
/// shares with the next all that a commit left alone, so any thread may read it.
namespace khazana::store {

struct Branch;

/// A page of the data table, and all below it.
struct Subtree {
  PageNumber page = 0;
  std::optional<std::uint64_t> checksum;  ///< Nothing if the page was found damaged at the start.
  std::shared_ptr<const Branch> branch;   ///< Null for a leaf.

  /// The page in the file. Throws core::Damage unless it is as it was written.
  [[nodiscard]] Page verified(const PageFile& file) const;
};

/// Branches are few, so reads search copies of them, and need to verify only leaves.
struct Branch {
  std::string copy;
  std::vector<Subtree> children;

  [[nodiscard]] Page page() const { return Page(copy); }
};

/// Nothing for an empty table.
using ChecksumTree = std::optional<Subtree>;

/// The tree of the commit that `after` describes, given that of the commit before. Throws core::Damage if that commit
/// copied a damaged page.
[[nodiscard]] ChecksumTree tree_after_commit(const PageFile& file, const ChecksumTree& before, const Superblock& after);

/// Verifies the pages that LMDB will read as it changes keys, each once. Otherwise it could crash on a damaged one, or
/// copy the damage into a new page, which would then be given a good checksum.
class ChangeVerifier {
 public:
  /// Both must outlive it.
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
