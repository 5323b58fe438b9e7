#include "kserver/store/pages/checksum_tree.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

namespace khazana::store {
namespace {

/// Builds the tree of a new commit. LMDB changes a page by copying it and freeing the original, so a page that the
/// commit did not free is unchanged, and its subtree can be reused.
class TreeUpdate {
 public:
  TreeUpdate(const PageFile& file, const ChecksumTree& before, const FreeList& freed) : file_(file) {
    for (std::size_t index = freed.count; index > 0; --index) {
      freed_.push_back(freed.page(file, index - 1));
    }
    if (before) {
      find_kept(*before);
    }
    std::ranges::sort(kept_, {}, &Kept::page);
  }

  [[nodiscard]] Subtree build(PageNumber number, unsigned depth) const {
    if (const auto kept = std::ranges::lower_bound(kept_, number, {}, &Kept::page);
        kept != kept_.end() && kept->page == number) {
      return *kept->subtree;
    }
    const std::string_view bytes = file_.pages(number);
    Subtree built{.page = number, .checksum = page_checksum(bytes)};
    if (depth > 1) {
      Branch branch{.copy = std::string(bytes)};
      const Page page(bytes);
      branch.children.reserve(page.size());
      for (std::size_t index = 0; index < page.size(); ++index) {
        branch.children.push_back(build(page.child(index), depth - 1));
      }
      built.branch = std::make_shared<const Branch>(std::move(branch));
    }
    return built;
  }

 private:
  struct Kept {
    PageNumber page = 0;
    const Subtree* subtree = nullptr;
  };

  void find_kept(const Subtree& subtree) {
    if (!std::ranges::binary_search(freed_, subtree.page)) {
      kept_.push_back({subtree.page, &subtree});
      return;
    }
    // Verify every replaced page again: after two branches merge, a leaf has a neighbour that ChangeVerifier did not
    // visit.
    std::ignore = subtree.verified(file_);
    if (subtree.branch) {
      for (const Subtree& child : subtree.branch->children) {
        find_kept(child);
      }
    }
  }

  const PageFile& file_;
  std::vector<PageNumber> freed_;  ///< In ascending order.
  std::vector<Kept> kept_;
};

}  // namespace

Page Subtree::verified(const PageFile& file) const {
  const std::string_view bytes = file.pages(page);
  if (page_checksum(bytes) != checksum) {
    file.throw_damage(fmt::format("page {} is not as it was written", page));
  }
  return Page(bytes);
}

ChecksumTree tree_after_commit(const PageFile& file, const ChecksumTree& before, const Superblock& after) {
  // Every commit frees the pages that it replaces.
  if (after.free_lists.empty()) {
    file.throw_damage("its list of free pages cannot be right");
  }
  const TreeUpdate update(file, before, after.free_lists.back());
  return after.data.empty() ? ChecksumTree() : update.build(after.data.root, after.data.depth);
}

std::optional<Node> ChangeVerifier::verify(std::string_view key, bool erases) {
  if (!tree_) {
    return std::nullopt;
  }
  const Subtree* at = &*tree_;
  for (verify_once(*at); at->branch; verify_once(*at)) {
    const std::vector<Subtree>& children = at->branch->children;
    const std::size_t index = at->branch->page().child_for(key);
    if (erases) {
      verify_neighbours(children, index);
    }
    at = &children[index];
  }
  const Page leaf(file_.pages(at->page));
  const std::size_t index = leaf.lower_bound(key);
  return index < leaf.size() && leaf.key(index) == key ? std::optional(leaf.node(index)) : std::nullopt;
}

void ChangeVerifier::verify_neighbours(const std::vector<Subtree>& children, std::size_t index) {
  // When an erasure leaves a page less than a quarter full, LMDB moves nodes to it from a neighbour, and looks up the
  // first key under both pages. If the neighbour is nearly empty too, the two merge, and the next erasure reaches the
  // page beyond it.
  const auto reaches_past = [&](const Subtree& neighbour) {
    verify_first_keys(neighbour);
    return Page(file_.pages(neighbour.page)).used_bytes() < file_.page_bytes() / 3;
  };
  verify_first_keys(children[index]);
  for (std::size_t left = index; left > 0 && reaches_past(children[left - 1]);) {
    --left;
  }
  for (std::size_t right = index + 1; right < children.size() && reaches_past(children[right]);) {
    ++right;
  }
}

void ChangeVerifier::verify_once(const Subtree& subtree) {
  if (verified_.insert(subtree.page).second) {
    std::ignore = subtree.verified(file_);
  }
}

void ChangeVerifier::verify_first_keys(const Subtree& subtree) {
  verify_once(subtree);
  if (subtree.branch) {
    verify_first_keys(subtree.branch->children.front());
  }
}

}  // namespace khazana::store
