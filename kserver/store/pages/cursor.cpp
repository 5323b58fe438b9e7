#include "kserver/store/pages/cursor.h"

#include <algorithm>
#include <utility>

namespace khazana::store {

void Cursor::reset(ChecksumTree tree) {
  tree_ = std::move(tree);
  path_.clear();
  verified_.fill(0);
}

void Cursor::descend(const Subtree* subtree, std::string_view key) {
  while (subtree->branch) {
    const Step& step = path_.emplace_back(Step{subtree->branch.get(), subtree->branch->page().child_for(key)});
    subtree = &step.branch->children[step.index];
  }
  PageNumber& verified = verified_[subtree->page % verified_.size()];
  leaf_ = verified == subtree->page ? Page(file_.pages(subtree->page)) : subtree->verified(file_);
  verified = subtree->page;
  index_ = leaf_.lower_bound(key);
}

bool Cursor::go_to(std::string_view key) {
  throw_if_damaged(damaged_, key);
  path_.clear();
  if (tree_) {
    descend(&*tree_, key);
  }
  return tree_.has_value();
}

std::optional<std::string_view> Cursor::get(std::string_view key) {
  if (!go_to(key) || index_ == leaf_.size() || leaf_.key(index_) != key) {
    return std::nullopt;
  }
  return file_.value_of(leaf_.node(index_));
}

std::optional<Cursor::Item> Cursor::seek(std::string_view key, std::optional<std::string_view> limit) {
  limit_ = limit;
  return go_to(key) ? item_here_or_later() : std::nullopt;
}

std::optional<Cursor::Item> Cursor::next() {
  ++index_;
  return item_here_or_later();
}

std::optional<Cursor::Item> Cursor::item_here_or_later() {
  if (index_ >= leaf_.size()) {
    while (!path_.empty() && ++path_.back().index == path_.back().branch->children.size()) {
      path_.pop_back();
    }
    if (path_.empty() || (limit_ && path_.back().branch->page().key(path_.back().index) >= *limit_)) {
      return std::nullopt;
    }
    descend(&path_.back().branch->children[path_.back().index], {});
  }
  const Node node = leaf_.node(index_);
  throw_if_damaged(damaged_, node.key, limit_);
  return Item{.key = node.key, .value = file_.value_of(node)};
}

void Cursor::verify_change(std::string_view key, bool erases) const {
  throw_if_damaged(damaged_, key);
  ChangeVerifier(file_, tree_).verify(key, erases);
}

void Cursor::scan(const std::vector<const Change*>& changes, std::string_view begin,
                  const core::Store::Visitor& visit) {
  verified_.fill(0);
  auto change = std::ranges::lower_bound(changes, begin, {}, &Change::key);
  const auto next_change = [&] { return change == changes.end() ? nullptr : *change++; };
  scan(begin, std::nullopt, next_change, visit);
}

}  // namespace khazana::store
