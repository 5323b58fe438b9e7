#include <algorithm>

#include "kserver/core/content/content.h"
#include "schema/require.h"

namespace khazana::core {

Snapshot::Snapshot(Content& content, Version version)
    : content_(content),
      version_(version),
      link_(content.undo_.add()),
      past_(content.undo_.at(link_)),
      skips_(content.skips_),
      forks_(content.forks_) {
  content_.snapshots_.emplace(link_, this);
}

Snapshot::~Snapshot() {
  require(content_.snapshots_.erase(link_) == 1, "every snapshot is registered with its content");
  content_.undo_.release(link_);
  if (forks_ == content_.forks_) {
    content_.by_commit_.erase(version_.number);
  }
  if (version_ != content_.progress_.version) {
    content_.on_change_();
  }
}

const KnownNames* Snapshot::known() const { return own_names_ ? own_names_.get() : content_.known_.get(); }

bool Snapshot::has_missed_changes() const { return skips_ != content_.skips_; }

std::optional<ObjectInfo> Snapshot::find(const std::string& name) const {
  std::optional<ObjectInfo> info = past_.find(name);
  if (known() == nullptr) {
    return info;
  }
  // The copy may have fetched a later object, of which the undo chain knows nothing. An object that has not changed
  // since this version is right, wherever it came from, unless a fork has reused the numbers.
  const bool is_old_enough = info && info->version.number <= version_.number;
  if (knows(name)) {
    return is_old_enough ? info : std::nullopt;
  }
  return is_old_enough && forks_ == content_.forks_ ? info : unknown_object();
}

Listing Snapshot::scan(const std::string& from, std::size_t limit) const {
  if (!knows(from)) {
    return {.end = from};
  }
  Listing listing = past_.scan(from, limit);
  if (known() != nullptr) {
    listing.cut_at(known()->first_unknown(from));
    std::erase_if(listing.objects, [&](const NamedObject& each) { return each.info.version.number > version_.number; });
  }
  return listing;
}

bool Snapshot::is_outdated_in(const Scope& scope) const {
  const UndoChain& undo = content_.undo_;
  if (has_missed_changes() || (undo.is_before_merge(link_) && content_.merge_->differs_in(scope.object, scope.below))) {
    return true;
  }
  if (!undo.differs_in(link_, scope.object, scope.below)) {
    return false;
  }
  const std::optional<ObjectInfo> then = past_.find(scope.object);
  const std::optional<ObjectInfo> now = content_.find(scope.object);
  if (scope.below || !now || !then || scope.range == kEverything) {
    return true;
  }
  return (now->size != then->size && scope.range.end > std::min(then->size, now->size)) ||
         undo.replaces(link_, scope.object, scope.range);
}

}  // namespace khazana::core
