#include "kclient/conit/cache.h"

namespace khazana::conits {
namespace {

/// Up to this many unattached objects, conits and names are kept without checking whether they are used.
constexpr std::size_t kAlwaysKept = 1024;

}  // namespace

Cache::~Cache() {
  for (const auto& [kid, known] : tables_) {
    known.table->evict();
  }
}

Result<std::shared_ptr<Table>> Cache::open(const Path& path, const std::optional<Attributes>& attributes) {
  const Clock::time_point now = Clock::now();
  if (const auto name = names_.find(path.text());
      name != names_.end() && now - name->second.asked_at < options_.max_age) {
    return table(name->second.kid);
  }
  unlock();
  const Result<Kid> kid = look_up(path, attributes);
  if (!kid) {
    return fail(with_context(printable(path.text()), kid.error()));
  }
  names_[path.text()] = {*kid, now};
  table(*kid)->set_label(path.text());
  return table(*kid);
}

Result<Kid> Cache::look_up(const Path& path, const std::optional<Attributes>& attributes) {
  Result<Stat> stat = client_.stat(path);
  if (!stat && stat.error().code == ErrorCode::not_found && attributes) {
    stat = client_.alloc_region(path, {.kind = Kind::bundle, .attributes = *attributes}).or_else([&](const Error& why) {
      Result<Stat> theirs = why.code == ErrorCode::conflict ? client_.stat(path) : fail(why);
      return theirs ? theirs : fail(why);
    });
  }
  if (stat && stat->kind != Kind::bundle) {
    return fail(ErrorCode::invalid, "a conit is a bundle, and this is of kind " + to_string(stat->kind));
  }
  return stat.map([](const Stat& bundle) { return bundle.kid; });
}

const std::shared_ptr<Table>& Cache::table(Kid kid) {
  Known& known = tables_[kid];
  if (!known.table) {
    known.table = std::make_shared<Table>(*this, kid);
  }
  return known.table;
}

bool Cache::has(const Owner& conit) const {
  const auto known = tables_.find(conit.kid());
  return known != tables_.end() && known->second.table.get() == &conit;
}

Status Cache::act(Table& subject, Access access, const std::function<Status()>& work) {
  if (in_action() && access == Access::write) {
    return fail(subject.labelled({ErrorCode::invalid, "inside read or transact, a conit can only be read or touched"}));
  }
  if (depth_++ == 0) {
    ++action_;
    writing_ = access == Access::write ? &subject : nullptr;
  }
  Status done;
  try {
    done = caught(work);
  } catch (...) {
    leave_action();
    throw;
  }
  leave_action();
  return done;
}

void Cache::leave_action() {
  if (--depth_ == 0) {
    unlock();
    writing_ = nullptr;
  }
  trim();
}

void Cache::trim() {
  if (!in_action()) {
    evict_to_fit();
    drop_unused();
  }
}

Status Cache::check_may_write(const Table& table) const {
  if (!in_action() || writing_ == &table) {
    return {};
  }
  return fail(table.labelled({ErrorCode::invalid, writing_ == nullptr ? "it was written inside read; use transact"
                                                                      : "it was written in another conit's transact"}));
}

void Cache::unlock() {
  if (writing_ != nullptr) {
    writing_->unlock();
  }
}

void Cache::note_use(Table& table) {
  auto& use = tables_.at(table.kid()).use;
  if (use) {
    by_use_.splice(by_use_.end(), by_use_, *use);
  } else {
    use = by_use_.insert(by_use_.end(), &table);
  }
}

void Cache::evict_to_fit() {
  for (auto oldest = by_use_.begin();
       counts_.memory_bytes > options_.memory_bytes && oldest != by_use_.end() && *oldest != by_use_.back();) {
    if ((*oldest)->is_dirty()) {
      ++oldest;
      continue;
    }
    (*oldest)->evict();
    tables_.at((*oldest)->kid()).use.reset();
    oldest = by_use_.erase(oldest);
  }
}

/// It runs only when the count has doubled since its last run, so its cost is amortized over what was added.
void Cache::drop_unused() {
  const auto size = [this] { return unattached_.size() + tables_.size() + names_.size(); };
  if (size() < kAlwaysKept + drop_unused_at_) {
    return;
  }
  unattached_.sweep();
  std::erase_if(tables_, [](const auto& entry) {
    const Known& known = entry.second;
    return !known.use && known.table.use_count() == 1 && !known.table->has_cells();
  });
  std::erase_if(names_, [this](const auto& entry) {
    return !tables_.contains(entry.second.kid) || Clock::now() - entry.second.asked_at >= options_.max_age;
  });
  drop_unused_at_ = 2 * size();
}

}  // namespace khazana::conits
