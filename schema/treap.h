#pragma once

/// A treap: a randomized binary search tree. Each node has a summary of its subtree, from which a search can tell
/// whether to enter it. Copying a treap takes constant time, because copies share their nodes until one changes.

#include <cstdint>
#include <memory>
#include <utility>

#include "schema/require.h"

namespace khazana::schema {

/// Items are ordered by `<`. `Summary(item)` describes one item, and `add(other)` includes a child's summary in it. A
/// summary may point into the items that it describes. The shape depends only on the order of the calls.
template <class Item, class Summary>
class Treap {
 public:
  struct Node {
    Item item;
    Summary summary;
    std::uint64_t priority = 0;
    std::shared_ptr<Node> left;
    std::shared_ptr<Node> right;
  };

  [[nodiscard]] bool empty() const { return !root_; }
  /// Null if it is empty.
  [[nodiscard]] const Node* root() const { return root_.get(); }

  void insert(Item item) {
    // SplitMix64.
    std::uint64_t priority = seed_ += 0x9e3779b97f4a7c15;
    priority = (priority ^ (priority >> 30U)) * 0xbf58476d1ce4e5b9;
    priority = (priority ^ (priority >> 27U)) * 0x94d049bb133111eb;
    Summary unset(item);
    insert(root_, std::make_shared<Node>(Node{std::move(item), std::move(unset), priority}));
  }

  /// Removes one item that is equivalent to `item`.
  void erase(const Item& item) { erase(root_, item); }

 private:
  using Link = std::shared_ptr<Node>;

  /// Makes the node safe to change. Its summary must then be updated.
  static Node& unshare(Link& link) {
    if (link.use_count() > 1) {
      link = std::make_shared<Node>(*link);
    }
    return *link;
  }

  static void update(Node& node) {
    node.summary = Summary(node.item);
    for (const Link* child : {&node.left, &node.right}) {
      if (*child) {
        node.summary.add((*child)->summary);
      }
    }
  }

  static void split(Link tree, const Item& at, Link& before, Link& after) {
    if (!tree) {
      return;
    }
    Node& node = unshare(tree);
    if (node.item < at) {
      split(std::move(node.right), at, node.right, after);
      before = std::move(tree);
    } else {
      split(std::move(node.left), at, before, node.left);
      after = std::move(tree);
    }
    update(node);
  }

  static Link join(Link before, Link after) {
    if (!before || !after) {
      return before ? std::move(before) : std::move(after);
    }
    if (before->priority > after->priority) {
      Node& top = unshare(before);
      top.right = join(std::move(top.right), std::move(after));
      update(top);
      return before;
    }
    Node& top = unshare(after);
    top.left = join(std::move(before), std::move(top.left));
    update(top);
    return after;
  }

  static void insert(Link& tree, Link added) {
    if (!tree || added->priority > tree->priority) {
      split(std::move(tree), added->item, added->left, added->right);
      tree = std::move(added);
    } else {
      Node& node = unshare(tree);
      Link& side = added->item < node.item ? node.left : node.right;
      insert(side, std::move(added));
    }
    update(*tree);
  }

  static void erase(Link& tree, const Item& item) {
    require(tree != nullptr, "only an item that was inserted is erased");
    Node& node = unshare(tree);
    if (item < node.item) {
      erase(node.left, item);
    } else if (node.item < item) {
      erase(node.right, item);
    } else {
      tree = join(std::move(node.left), std::move(node.right));
      return;
    }
    update(node);
  }

  Link root_;
  std::uint64_t seed_ = 0;
};

}  // namespace khazana::schema
