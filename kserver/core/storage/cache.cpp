#include "kserver/core/storage/cache.h"

#include <utility>

#include "schema/require.h"

namespace khazana::core {

void Cache::note(Kid kid, const std::string& object, schema::Range range, Use use) {
  for (std::uint64_t index = range.begin / kBlockBytes; !range.empty() && index * kBlockBytes < range.end; ++index) {
    const auto [block, is_new] = blocks_.try_emplace({kid, object, index});
    if (is_new) {
      block->second = order_.insert(use == Use::found ? order_.begin() : order_.end(), &block->first);
    } else if (use == Use::read) {
      order_.splice(order_.end(), order_, block->second);
    }
  }
}

void Cache::forget(Kid kid, const std::string& object) {
  for (auto at = blocks_.lower_bound({kid, object});
       at != blocks_.end() && at->first.kid == kid && at->first.object == object;) {
    order_.erase(at->second);
    at = blocks_.erase(at);
  }
}

std::optional<Cache::Block> Cache::take_coldest() {
  require(order_.size() == blocks_.size(), "every block is listed exactly once");
  if (order_.empty()) {
    return std::nullopt;
  }
  Block block = std::move(blocks_.extract(*order_.front()).key());
  order_.pop_front();
  return block;
}

}  // namespace khazana::core
