#include "tools/apps/edge/gateway/files/sent_dates.h"

#include <string>
#include <utility>

#include "tools/apps/edge/gateway/bounds.h"

namespace khazana::tools::edge::gateway {

bool SentDates::is_reused(std::string_view target, const Document& document) {
  const std::hash<std::string> hash;
  const std::size_t key = hash(document.modified_text + std::string(target));
  const std::size_t tag = hash(document.tag);
  const std::scoped_lock lock(mutex_);
  if (newer_.size() >= kSentDates) {
    older_ = std::exchange(newer_, {});
  }
  newer_.insert(older_.extract(key));
  std::optional<std::size_t>& sent = newer_.try_emplace(key, tag).first->second;
  if (sent != tag) {
    sent.reset();
  }
  return !sent;
}

}  // namespace khazana::tools::edge::gateway
