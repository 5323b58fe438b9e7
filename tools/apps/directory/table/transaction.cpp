#include "tools/apps/directory/table/transaction.h"

#include <algorithm>
#include <set>
#include <utility>
#include <vector>

#include "khazana/text.h"
#include "tools/apps/directory/table/pages.h"

namespace khazana::tools::directory {
namespace {

/// So that a bucket holds at least ten items. With fewer, chance alone would drive some to the last level.
constexpr std::uint64_t kInlineBytes = 1536;
constexpr unsigned kProbes = 4;
constexpr unsigned kProbesAtLastLevel = 64;

/// A bucket's items are a fair sample of all, so their slots show which levels have filled up.
unsigned level_to_probe_from(const Bucket& bucket, std::uint64_t slot_bytes) {
  unsigned deepest = 1;
  for (const Item& item : bucket.items) {
    if (item.slot && slot_bytes_for(item.slot->value_bytes) == slot_bytes) {
      deepest = std::max(deepest, level_at(item.slot->offset));
    }
  }
  return deepest - 1;
}

}  // namespace

Status Transaction::start_from(Node node, std::string_view page) {
  Result<Bucket> bucket = Bucket::decode(node, page);
  if (!bucket || bucket->state == Bucket::State::unused) {
    return damaged("bucket", node.offset());
  }
  hold(node, std::move(*bucket));
  return {};
}

void Transaction::hold(Node node, Bucket bucket) {
  const std::uint64_t bytes = bucket.encoded_bytes();
  buckets_[node] = {.bucket = std::move(bucket), .stored_bytes = bytes};
}

bool Transaction::has_split(Node node) const {
  const auto held = buckets_.find(node);
  return held != buckets_.end() && held->second.bucket.state == Bucket::State::split;
}

Node Transaction::furthest(std::uint64_t hash) const {
  for (unsigned level = kLevels; level-- > 0;) {
    if (const auto held = buckets_.find(Node::of(hash, level)); held != buckets_.end()) {
      return held->second.bucket.state == Bucket::State::leaf ? held->first : Node::of(hash, level + 1);
    }
  }
  return Node::of(hash, 0);
}

Status Transaction::load(std::span<const std::uint64_t> hashes) {
  while (true) {
    std::set<Node> missing;
    for (const std::uint64_t hash : hashes) {
      if (const Node node = furthest(hash); !buckets_.contains(node)) {
        missing.insert(node);
      }
    }
    if (missing.empty()) {
      return {};
    }
    const std::vector<Node> nodes(missing.begin(), missing.end());
    auto buckets = read_buckets(session_, nodes);
    if (!buckets) {
      return fail(buckets.error());
    }
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      hold(nodes[i], std::move((*buckets)[i]));
    }
  }
}

Result<Node> Transaction::leaf_for(std::string_view key) {
  const std::uint64_t hash = hash_of(key);
  return load({&hash, 1}).map([&] { return furthest(hash); });
}

Result<std::optional<std::string>> Transaction::get(std::string_view key) {
  return leaf_for(key).and_then([&](Node node) -> Result<std::optional<std::string>> {
    const Item* item = buckets_.at(node).bucket.find(key);
    if (item == nullptr) {
      return std::nullopt;
    }
    return read_value(session_, *item);
  });
}

Status Transaction::put(std::string_view key, std::string_view value) {
  const Result<Node> node = leaf_for(key);
  if (!node) {
    return fail(node.error());
  }
  Held& held = buckets_.at(*node);
  held.changed = true;
  Item* item = held.bucket.find(key);
  if (item == nullptr) {
    item = &held.bucket.items.emplace_back(Item{.key = std::string(key)});
  }
  const std::optional<Slot> old = std::exchange(item->slot, std::nullopt);
  free_slot(old);
  if (key.size() + value.size() <= kInlineBytes) {
    item->value = value;
    return split_while_full(*node);
  }
  const std::uint64_t slot_bytes = slot_bytes_for(value.size());
  const Result<std::uint64_t> offset =
      old && slot_bytes_for(old->value_bytes) == slot_bytes
          ? old->offset
          : find_free_slot(key, slot_bytes, level_to_probe_from(held.bucket, slot_bytes));
  if (!offset) {
    return fail(offset.error());
  }
  slot_writes_[*offset].assign(kSlotMark).append(value);
  item->value.clear();
  item->slot = Slot{.offset = *offset, .value_bytes = value.size(), .checksum = hash_of(value)};
  return split_while_full(*node);
}

Result<bool> Transaction::erase(std::string_view key) {
  return leaf_for(key).map([&](Node node) {
    Held& held = buckets_.at(node);
    const Item* item = held.bucket.find(key);
    if (item == nullptr) {
      return false;
    }
    free_slot(item->slot);
    held.bucket.items.erase(held.bucket.items.begin() + (item - held.bucket.items.data()));
    held.changed = true;
    return true;
  });
}

Status Transaction::split_while_full(Node node) {
  Bucket& full = buckets_.at(node).bucket;
  if (full.encoded_bytes() <= kPageBytes) {
    return {};
  }
  if (node.level + 1 == kLevels) {
    return fail(ErrorCode::invalid, "the database is full: a bucket of its last level has no room");
  }
  // The children need not be read or locked: only the session that splits their parent can make them.
  full.state = Bucket::State::split;
  buckets_[node.child(0)].changed = true;
  buckets_[node.child(1)].changed = true;
  for (Item& item : std::exchange(full.items, {})) {
    const Node child = Node::of(hash_of(item.key), node.level + 1);
    buckets_[child].bucket.items.push_back(std::move(item));
  }
  return split_while_full(node.child(0)).and_then([&] { return split_while_full(node.child(1)); });
}

Result<std::uint64_t> Transaction::find_free_slot(std::string_view key, std::uint64_t slot_bytes, unsigned level) {
  for (; level < kLevels; ++level) {
    const std::uint64_t count = slot_count(slot_bytes, level);
    const std::uint64_t probes = std::min<std::uint64_t>(count, level + 1 < kLevels ? kProbes : kProbesAtLastLevel);
    std::vector<Extent> marks;
    for (std::uint64_t probe = 0; probe < probes; ++probe) {
      const std::uint64_t index = hash_of(key, 1 + level + probe * kLevels) % count;
      marks.push_back({.offset = slot_offset(slot_bytes, level, index), .length = kSlotMark.size()});
    }
    // The session commits only if the slot's mark is as it read it. So if two sessions take the same slot, one is not
    // applied.
    const auto stored = read_extents(session_, marks);
    if (!stored) {
      return fail(stored.error());
    }
    for (std::size_t i = 0; i < marks.size(); ++i) {
      const auto own = slot_writes_.find(marks[i].offset);
      const std::string& mark = own == slot_writes_.end() ? (*stored)[i] : own->second;
      if (mark.find_first_not_of('\0') == std::string::npos) {
        return marks[i].offset;
      }
    }
  }
  return fail(ErrorCode::invalid, "the database is full: it has no free slot of " + format_size(slot_bytes));
}

void Transaction::free_slot(const std::optional<Slot>& slot) {
  if (slot) {
    slot_writes_[slot->offset].assign(kSlotMark.size(), '\0');
  }
}

Status Transaction::commit() {
  std::map<std::uint64_t, std::string> writes = std::move(slot_writes_);
  for (const auto& [node, held] : buckets_) {
    if (held.changed) {
      std::string& page = writes[node.offset()] = held.bucket.encode(node);
      page.resize(std::max<std::uint64_t>(page.size(), held.stored_bytes));
    }
  }
  for (const auto& [offset, bytes] : writes) {
    if (Status written = session_.write(offset, bytes); !written) {
      return written;
    }
  }
  return writes.empty() ? Status{} : session_.close().map([](const Written&) {});
}

}  // namespace khazana::tools::directory
