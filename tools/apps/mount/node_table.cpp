#include "tools/apps/mount/node_table.h"

#include <algorithm>
#include <vector>

namespace khazana::tools::mount {
namespace {

/// The same at every mount, so that git's index stays good from one to the next.
std::uint64_t usual_number(const Key& key) {
  const std::uint64_t hash = std::hash<std::string>()(key.path().text());
  return std::max(hash >> 1U, NodeTable::kRoot + 1);
}

template <class Map>
void erase_if_it_is(Map& numbers, const typename Map::key_type& key, std::uint64_t number) {
  if (const auto found = numbers.find(key); found != numbers.end() && found->second == number) {
    numbers.erase(found);
  }
}

}  // namespace

NodeTable::NodeTable(Backing& backing, const Stat& root) : backing_(backing) { add(root).lookups = 1; }

NodeTable::Known& NodeTable::add(const Stat& stat) {
  const Key key{stat.kid, stat.object};
  std::uint64_t number = nodes_.empty() ? kRoot : usual_number(key);
  while (nodes_.contains(number)) {
    ++number;
  }
  const auto sibling = numbers_.lower_bound({key.kid, ""});
  const bool has_sibling = sibling != numbers_.end() && sibling->first.kid == key.kid;
  auto naming = has_sibling ? nodes_.at(sibling->second).node->naming() : std::make_shared<std::shared_mutex>();
  numbers_[key] = number;
  return nodes_[number] = {std::make_shared<Node>(backing_, number, stat, std::move(naming)), key};
}

NodeRef NodeTable::at(std::uint64_t number) const {
  const std::scoped_lock lock(mutex_);
  return nodes_.at(number).node;
}

NodeRef NodeTable::find(const Key& key) const {
  const std::scoped_lock lock(mutex_);
  const auto found = numbers_.find(key);
  return found == numbers_.end() ? nullptr : nodes_.at(found->second).node;
}

std::uint64_t NodeTable::number_of(const Key& key) const {
  const NodeRef node = find(key);
  return node ? node->number() : usual_number(key);
}

NodeRef NodeTable::remember(const Node& parent, std::string_view name, const Stat& stat) {
  const std::scoped_lock lock(mutex_);
  const auto found = numbers_.find({stat.kid, stat.object});
  // The kernel does not let an inode change its type.
  const bool is_same = found != numbers_.end() && nodes_.at(found->second).node->type() == type_of(stat);
  Known& known = is_same ? nodes_.at(found->second) : add(stat);
  ++known.lookups;

  Place place{parent.number(), name};
  directories_.erase(place);
  if (stat.kind == Kind::directory) {
    erase_if_it_is(directories_, known.place, known.node->number());
    directories_[place] = known.node->number();
    known.place = std::move(place);
  }
  return known.node;
}

bool NodeTable::remember_again(const Node& node) {
  const std::scoped_lock lock(mutex_);
  const auto found = nodes_.find(node.number());
  if (found == nodes_.end() || found->second.node.get() != &node) {
    return false;
  }
  ++found->second.lookups;
  return true;
}

void NodeTable::forget(std::uint64_t number, std::uint64_t lookups) {
  const std::scoped_lock lock(mutex_);
  Known& known = nodes_.at(number);
  known.lookups -= lookups;
  if (known.lookups == 0 && number != kRoot) {
    erase_if_it_is(numbers_, known.key, number);
    erase_if_it_is(directories_, known.place, number);
    nodes_.erase(number);
  }
}

NodeRef NodeTable::last_directory(const Node& parent, std::string_view name) const {
  const std::scoped_lock lock(mutex_);
  const auto found = directories_.find(Place{parent.number(), name});
  return found == directories_.end() ? nullptr : nodes_.at(found->second).node;
}

void NodeTable::name_is_gone(const Node& parent, std::string_view name) {
  const std::scoped_lock lock(mutex_);
  directories_.erase(Place{parent.number(), name});
}

void NodeTable::detach(const Key& key) {
  const std::scoped_lock lock(mutex_);
  numbers_.erase(key);
}

void NodeTable::move(const Key& from, const std::string& to) {
  const std::scoped_lock lock(mutex_);
  // '0' is the character after '/'.
  std::vector<std::pair<Key, std::uint64_t>> moved(numbers_.lower_bound({from.kid, from.object + '/'}),
                                                   numbers_.lower_bound({from.kid, from.object + '0'}));
  if (const auto itself = numbers_.find(from); itself != numbers_.end()) {
    moved.emplace_back(*itself);
  }
  for (const auto& [key, number] : moved) {
    Known& known = nodes_.at(number);
    known.key.object = to + key.object.substr(from.object.size());
    known.node->rekey(known.key.object);
    numbers_.erase(key);
    numbers_[known.key] = number;
  }
}

}  // namespace khazana::tools::mount
