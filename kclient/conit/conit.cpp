#include "khazana/conit.h"

#include <algorithm>
#include <random>
#include <thread>

#include "kclient/conit/cache.h"

namespace khazana {
namespace {

using Access = conits::Cache::Access;

/// Randomized exponential backoff between the attempts of one call, so that writers that conflicted drift apart.
class Backoff {
 public:
  explicit Backoff(Duration timeout) : end_(conits::Clock::now() + timeout) {}

  /// Returns whether to try again, and if so, first waits.
  bool wait_to_retry(const Error& why) {
    if ((why.code != ErrorCode::conflict && why.code != ErrorCode::unavailable) || why.no_room ||
        conits::Clock::now() >= end_) {
      return false;
    }
    std::random_device source;
    std::this_thread::sleep_for(Duration(std::uniform_int_distribution<Duration::rep>(0, longest_.count())(source)));
    longest_ = std::min(2 * longest_, kLongestPause);
    return true;
  }

 private:
  static constexpr Duration kLongestPause = std::chrono::milliseconds(100);

  conits::Clock::time_point end_;
  Duration longest_ = std::chrono::milliseconds(1);
};

/// Drops the uncommitted changes if `work` fails or throws.
Status or_roll_back(conits::Table& table, const std::function<Status()>& work) {
  try {
    return work().map_error([&](Error why) {
      table.roll_back();
      return why;
    });
  } catch (...) {
    table.roll_back();
    throw;
  }
}

}  // namespace

Conit::Conit(std::shared_ptr<conits::Cache> cache, std::shared_ptr<conits::Table> table)
    : cache_(std::move(cache)), table_(std::move(table)) {}

Conit& Conit::operator=(Conit other) noexcept {
  cache_.swap(other.cache_);
  table_.swap(other.table_);
  return *this;
}

Kid Conit::kid() const { return table_->kid(); }
bool Conit::is_resident() const { return table_->is_resident(); }
bool Conit::is_dirty() const { return table_->is_dirty(); }
bool Conit::is_stale() const { return table_->is_stale(); }

Result<conits::CellPointer> Conit::find_root(std::string_view name, const conits::Type& type) const {
  Result<conits::CellPointer> root = table_->root(name, type);
  cache_->trim();
  return root;
}

Status Conit::name_root(std::string_view name, conits::CellPointer object) const {
  Status named = table_->set_root(name, std::move(object));
  cache_->trim();
  return named;
}

Status Conit::run_reading(const Step& step) const {
  return cache_->act(*table_, Access::read, [&] { return table_->touch().and_then(step); });
}

Status Conit::run_until_committed(const Step& step) const {
  for (Backoff backoff(cache_->options().patience);;) {
    bool refused_by_step = false;
    const auto change_and_commit = [&] {
      const Status changed = step();
      refused_by_step = !changed && changed.error().code != ErrorCode::unavailable;
      return changed.and_then([&] { return table_->commit(); });
    };
    Status done = cache_->act(*table_, Access::write, [&] {
      return table_->fault(Mode::write).and_then([&] { return or_roll_back(*table_, change_and_commit); });
    });
    if (done) {
      return done;
    }
    if (refused_by_step || !backoff.wait_to_retry(done.error())) {
      // Only now, since each attempt starts with a refresh of its own.
      std::ignore = cache_->act(*table_, Access::write, [&] {
        table_->catch_up();
        return Status();
      });
      return done;
    }
  }
}

Status Conit::touch() const {
  return cache_->act(*table_, Access::read, [&] { return table_->touch(); });
}

Status Conit::fault() const {
  return cache_->act(*table_, Access::write, [&] { return table_->fault(Mode::read); });
}

Status Conit::commit() const {
  return cache_->act(*table_, Access::write, [&] {
    Status committed = table_->commit();
    table_->catch_up();
    return committed;
  });
}

Status Conit::evict() const {
  return cache_->act(*table_, Access::write, [&] {
    table_->evict();
    return Status();
  });
}

Result<std::uint64_t> Conit::collect() const {
  std::uint64_t total = 0;
  for (Backoff backoff(cache_->options().patience);;) {
    std::uint64_t removed = 0;
    const Status done = cache_->act(*table_, Access::write, [&] {
      return table_->fault(Mode::write).and_then([&] { return table_->collect_some(); }).map([&](std::uint64_t count) {
        removed = count;
      });
    });
    total += removed;
    if (done ? removed == 0 : !backoff.wait_to_retry(done.error())) {
      return done.map([&] { return total; });
    }
  }
}

ConitCache::ConitCache(const Client& client, const ConitOptions& options)
    : cache_(std::make_shared<conits::Cache>(client, options)) {}

Result<Conit> ConitCache::open(const Path& path) const {
  return cache_->open(path, std::nullopt).map([&](auto table) { return Conit(cache_, std::move(table)); });
}

Result<Conit> ConitCache::open_or_create(const Path& path, const Attributes& attributes) const {
  return cache_->open(path, attributes).map([&](auto table) { return Conit(cache_, std::move(table)); });
}

ConitCounts ConitCache::counts() const { return cache_->counts(); }

void ConitCache::adopt(conits::Cell& cell) const { cache_->unattached().adopt(cell); }

}  // namespace khazana
