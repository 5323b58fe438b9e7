#include "kserver/core/region/regions.h"

#include <algorithm>
#include <utility>
#include <variant>
#include <vector>

#include "khazana/limits.h"
#include "kserver/core/home/sequencer.h"
#include "kserver/core/region/eviction.h"
#include "kserver/core/runtime/on_exit.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr Duration kSweepInterval = std::chrono::seconds(10);
/// A copy whose bytes have all been evicted goes too, once nobody has opened it for this long.
constexpr Duration kColdTime = std::chrono::seconds(30);
/// After a start, copies rejoin their trees this many at a time, so that clients are served meanwhile.
constexpr std::size_t kReloadedAtOnce = 256;
/// The sweep that finds too many copies, and enough further sweeps for those that were in use then to become unused.
constexpr int kThinningSweeps = 3;
/// Each sweep wakes one sleeping copy for every so many that may be awake.
constexpr std::size_t kAwakePerWoken = 128;
constexpr Duration kReloadInterval = std::chrono::milliseconds(20);
/// Roughly the work of building or destroying a Copy, and of letting one with nothing to do settle.
constexpr std::uint64_t kWorkToLoad = 8;
constexpr std::uint64_t kWorkToSettle = 2;

void leave_tree(Copy& copy) {
  const ServerId parent = copy.tree.parent();
  copy.tree.dismiss_children();
  copy.tree.leave_parent();
  copy.freshness.end_lease();
  if (parent != ServerId::none && !copy.policy().relies_on_former_parent()) {
    copy.send(parent, peer::Leave{.clean = true});
  }
}

/// If the policy wants that, and nothing else depends on the copy's edge, ends the edge so that a new one is made.
/// Returns whether it did.
bool rejoin(Copy& copy) {
  if (copy.tree.parent() == ServerId::none || copy.cut_off_since() || !copy.tree.children().empty() ||
      !copy.tentative.empty() || copy.tree.pending_parent() != ServerId::none || !copy.policy().wants_to_rejoin()) {
    return false;
  }
  leave_tree(copy);
  return true;
}

}  // namespace

Regions::Regions(Context& context, PeerLinks& links)
    : context_(context),
      links_(links),
      announcements_(context, links),
      sweep_timer_(context.scheduler, [this] { context_.scheduler.spawn(sweep()); }),
      unload_above_(context.options.tuning.awake_regions),
      reload_timer_(context.scheduler, [this] { reload_some(); }) {
  sweep_timer_.set(context_.now() + kSweepInterval);
  reload_timer_.set(context_.now());
}

CopyRef Regions::load(Kid kid) {
  Loaded& loaded = loaded_[kid];
  if (!loaded.copy) {
    loaded.copy = std::make_shared<Copy>(context_, links_, *this, kid);
    loaded.copy->wake();
    loaded.is_new = !loaded.copy->log.exists();
    ++loads_;
    context_.turn.charge(kWorkToLoad);
  }
  loaded.used = true;
  loaded.used_as_of = loads_;
  return loaded.copy;
}

CopyRef Regions::find(Kid kid) {
  if (!loaded_.contains(kid) && !context_.disk.get<record::Region>(StoreKey(Table::region, kid))) {
    return nullptr;
  }
  CopyRef copy = load(kid);
  return copy->log.exists() ? copy : nullptr;
}

Task<CopyRef> Regions::open(Kid kid, ServerId hint, Deadline& deadline) {
  const CopyRef copy = load(kid);
  loaded_.at(kid).opened_at = context_.now();
  if (copy->log.exists()) {
    copy->search.on_used();
    co_return copy;
  }
  copy->search.add_hint(hint);
  // Waking the copy lets it stop searching, if nobody else waits for it.
  const OnExit wake([&] { copy->wake(); });
  while (!copy->log.exists()) {
    co_await copy->next_change(deadline);
    if (copy->search.found_nowhere()) {
      co_return fail(ErrorCode::not_found, Reason::missing, "no server has that region");
    }
  }
  co_return copy;
}

Task<CopyRef> Regions::create(Kid kid, RegionMetadata metadata, const Proposal& first, Deadline& deadline) {
  if (context_.identity.retired) {
    co_return refused_as_retired();
  }
  CopyRef copy = load(kid);
  const Status created = co_await copy->sequencer.create_region(std::move(metadata), first, deadline).attempt();
  if (!created) {
    discard(*copy);
    co_return fail(created.error());
  }
  co_return copy;
}

void Regions::discard(Copy& copy) {
  // A request that still holds the copy must find no child to send its empty history to.
  leave_tree(copy);
  copy.erase();
  copy.notify_settled();  // It never will again.
  loaded_.erase(copy.kid);
}

const Copy* Regions::find_pinned_below(Kid directory) const {
  for (const auto& [kid, loaded] : loaded_) {
    const Copy& copy = *loaded.copy;
    const bool has_pin =
        !copy.is_home() && !copy.log.metadata().removed && (copy.attributes().pin || !copy.log.pins().empty());
    // Directories that lag may appear to contain each other, so the walk has a limit.
    auto above = has_pin ? loaded_.find(copy.log.metadata().place.directory) : loaded_.end();
    for (std::uint64_t depth = 0; above != loaded_.end() && depth < limits::kPathBytes; ++depth) {
      if (above->first == directory) {
        return &copy;
      }
      above = loaded_.find(above->second.copy->log.metadata().place.directory);
    }
  }
  return nullptr;
}

void Regions::drop(Copy& copy) {
  require(!copy.is_home() && copy.tentative.empty(), "an evicted copy holds nothing that only it has");
  record::Local local = copy.log.local();
  local.evicted_at = copy.log.version();
  discard(copy);
  copy.log.set_local(std::move(local));
}

void Regions::on_locate(ServerId from, Kid kid, peer::Locate locate) {
  const CopyRef copy = find(kid);
  links_.send(from, {kid, copy ? copy->optimizer.describe_to(from, locate.by_name) : peer::Located{}}, Lane::control);
  if (copy && locate.news) {
    copy->optimizer.on_cost_changed(from);
  } else if (!copy && locate.by_name) {
    context_.scheduler.spawn(make_copy(kid, from));
  }
}

void Regions::on_term_announced(ServerId from, Kid kid, peer::TermAnnouncement term_announcement) {
  if (const CopyRef copy = find(kid)) {
    copy->home_transfer.on_term_announced(term_announcement.term);
  }
  if (term_announcement.wants_receipt) {
    links_.send(from, {kid, peer::Receipt{}}, Lane::control);
  }
}

Task<> Regions::make_copy(Kid kid, ServerId hint) {
  Deadline deadline(context_.now(), kSweepInterval);
  co_await open(kid, hint, deadline);
  co_return {};
}

void Regions::on_message(ServerId from, peer::RegionMessage message) {
  const bool is_join = std::holds_alternative<peer::Join>(message.body);
  if (const auto* locate = std::get_if<peer::Locate>(&message.body)) {
    on_locate(from, message.kid, *locate);
  } else if (const auto* term_announcement = std::get_if<peer::TermAnnouncement>(&message.body)) {
    on_term_announced(from, message.kid, *term_announcement);
  } else if (std::holds_alternative<peer::Receipt>(message.body)) {
    announcements_.on_receipt(from);
  } else if (loaded_.contains(message.kid) || (is_join && find(message.kid))) {
    load(message.kid)->on_message(from, std::move(message.body));
  } else if (is_join) {
    links_.send(from, {message.kid, peer::Decline{}}, Lane::control);
  }
}

void Regions::on_progress(Kid kid) {
  if (const auto found = loaded_.find(kid); found != loaded_.end()) {
    found->second.copy->note_backlog_progress();
  }
}

Task<> Regions::unload_if(std::function<bool(Loaded&)> visit) {
  for (auto at = loaded_.begin(); at != loaded_.end();) {
    const bool unloads = visit(at->second);
    at = unloads ? loaded_.erase(at) : std::next(at);
    context_.turn.charge(unloads ? kWorkToLoad : 1);
    if (at != loaded_.end() && context_.turn.is_spent()) {
      const Kid next = at->first;
      co_await context_.turn.yield();
      at = loaded_.lower_bound(next);
    }
  }
  co_return {};
}

Task<> Regions::tell_all(std::function<void(Copy&)> tell) {
  return unload_if([tell = std::move(tell)](Loaded& loaded) {
    tell(*loaded.copy);
    return false;
  });
}

void Regions::on_link_up(ServerId server) {
  announcements_.on_link_up(server);
  lease_waits_.end(server);
  context_.scheduler.spawn(tell_all([](Copy& copy) { copy.search.on_link_up(); }));
}

void Regions::on_link_down(ServerId server) {
  announcements_.on_link_down(server);
  context_.scheduler.spawn(end_link(server));
}

Task<> Regions::end_link(ServerId server) {
  require(ending_links_.insert(server).second, "no link is made before every copy has heard of the last one's end");
  Task<> telling = tell_all([server](Copy& copy) { copy.on_link_down(server); });
  co_await std::move(telling);
  ending_links_.erase(server);
  co_return {};
}

void Regions::on_shift(ServerId server) {
  context_.scheduler.spawn(tell_all([server](Copy& copy) { copy.optimizer.on_cost_changed(server); }));
}

void Regions::settle(LoadedCopies::iterator at) {
  const CopyRef& copy = at->second.copy;
  at->second.is_postponed = false;
  if (!copy->log.exists() && copy.use_count() == 1 && copy->is_idle()) {
    loaded_.erase(at);
  } else {
    copy->settle();
  }
  context_.turn.charge(kWorkToSettle);
}

void Regions::settle() {
  for (const Kid kid : std::exchange(context_.unsettled, {})) {
    const auto found = loaded_.find(kid);
    if (found == loaded_.end()) {
      continue;
    }
    if (!context_.turn.is_spent()) {
      settle(found);
      continue;
    }
    rare_path<"regions: a copy had to settle in a later turn">();
    found->second.copy->postpone_settling();
    if (!std::exchange(found->second.is_postponed, true)) {
      postponed_.push_back(kid);
    }
  }
}

void Regions::settle_postponed() {
  while (!postponed_.empty() && !context_.turn.is_spent()) {
    const auto found = loaded_.find(postponed_.front());
    postponed_.pop_front();
    if (found != loaded_.end() && found->second.is_postponed) {
      settle(found);
      context_.scheduler.run();
    }
  }
}

void Regions::trim() {
  for (const Kid kid : trim_cache(*this)) {
    loaded_.at(kid).trimmed = true;
  }
  is_trimming_ = context_.turn.is_spent() && context_.totals.cache_bytes > context_.options.cache_bytes;
  if (loaded_.size() > unload_above_ && !is_making_room_) {
    context_.scheduler.spawn(make_room());
  }
}

bool Regions::is_at_rest(const Loaded& loaded) const {
  return loaded.copy.use_count() == 1 && !loaded.is_postponed && !context_.unsettled.contains(loaded.copy->kid) &&
         unloading_suspended_ == 0;
}

Task<> Regions::make_room() {
  is_making_room_ = true;
  Task<> unloading = unload_if([this](const Loaded& loaded) {
    const bool unused = loads_ - loaded.used_as_of > context_.options.tuning.awake_regions / 2 && is_at_rest(loaded);
    const bool sleeps = unused && loaded.is_new && !loaded.copy->is_home() && loaded.copy->may_sleep();
    if (sleeps) {
      thinning_sweeps_ = kThinningSweeps;
      put_to_sleep(loaded);
    }
    return sleeps || (unused && loaded.copy->is_idle());
  });
  co_await std::move(unloading);
  unload_above_ = next_unloading();
  is_making_room_ = false;
  co_return {};
}

std::size_t Regions::next_unloading() const {
  // Copies that could not be unloaded are scanned again only when the table has grown by a quarter.
  return std::max<std::size_t>(context_.options.tuning.awake_regions, loaded_.size() + loaded_.size() / 4);
}

bool Regions::is_cold(const Loaded& loaded) {
  const Copy& copy = *loaded.copy;
  return loaded.trimmed && loaded.copy.use_count() == 1 && context_.now() >= loaded.opened_at + kColdTime &&
         stored_bytes(copy.log.progress()) == 0 && copy.tentative.empty() && copy.tree.children().empty() &&
         !copy.cut_off_since();
}

bool Regions::should_sleep(const Loaded& loaded) const {
  const bool was_only_woken = has_sleepers_ && loaded.opened_at == Time::min();
  return (thinning_sweeps_ > 0 || was_only_woken) && loaded.copy->may_sleep();
}

void Regions::put_to_sleep(const Loaded& loaded) {
  require(loaded.copy->tentative.empty() && loaded.copy->tree.children().empty(), "nothing waits for a sleeping copy");
  rare_path<"regions: a copy went to sleep">();
  has_sleepers_ = true;
  leave_tree(*loaded.copy);
  const auto directory = loaded_.find(loaded.copy->log.metadata().place.directory);
  if (directory != loaded_.end() && loaded.opened_at != Time::min()) {
    directory->second.has_unused_names = true;
  }
}

Task<> Regions::sweep() {
  // After a peak, every unused copy sleeps, and not only the excess. The copies that remained would lie scattered over
  // the heap, and keep most of its pages from being returned to the system.
  thinning_sweeps_ = is_crowded() ? kThinningSweeps : std::max(thinning_sweeps_ - 1, 0);
  std::vector<Kid> cold;
  Task<> unloading = unload_if([&](Loaded& loaded) {
    Copy& copy = *loaded.copy;
    if (is_cold(loaded)) {
      cold.push_back(copy.kid);
    }
    const bool unused = !std::exchange(loaded.used, false) && is_at_rest(loaded);
    const bool sleeps = unused && should_sleep(loaded);
    if (sleeps) {
      put_to_sleep(loaded);
    } else if (unused && loaded.has_unused_names) {
      // A directory never sleeps, so this is its policy's chance to drop what it keeps for each name.
      loaded.has_unused_names = !rejoin(copy);
    }
    return sleeps || (unused && copy.is_idle());
  });
  co_await std::move(unloading);
  unload_above_ = std::min(unload_above_, next_unloading());
  for (const Kid kid : cold) {
    co_await context_.turn.yield();
    context_.scheduler.spawn(evict_copy(*this, kid, context_.now()));
  }
  // A few sleeping copies wake in turn, to learn whether they have been removed, or hold commits that a restored home
  // has lost.
  if (has_sleepers_) {
    load_next(wake_from_, 1 + context_.options.tuning.awake_regions / kAwakePerWoken);
  }
  sweep_timer_.set(context_.now() + kSweepInterval);
  co_return {};
}

std::vector<Kid> Regions::load_next(Kid& from, std::size_t most) {
  std::vector<Kid> kids;
  const StoreKey begin(Table::copy_index, std::exchange(from, {}));
  const std::size_t most_seen = most + context_.options.tuning.slice_work;
  std::size_t seen = 0;
  context_.disk.scan_keys(begin, StoreKey(Table::copy_index).after_prefix(),
                          [&](std::string_view key, std::uint64_t /*bytes*/) {
                            const Kid kid = kid_in(key);
                            if (kids.size() == most || seen++ == most_seen) {
                              from = kid;
                              return false;
                            }
                            if (!loaded_.contains(kid)) {
                              kids.push_back(kid);
                            }
                            return true;
                          });
  std::erase_if(kids, [&](Kid kid) {
    const CopyRef copy = load(kid);
    const bool needs_no_tree = copy->needs_no_tree();
    if (needs_no_tree) {
      context_.disk.erase(StoreKey(Table::copy_index, kid));
    }
    return needs_no_tree;
  });
  return kids;
}

void Regions::reload_some() {
  for (const Kid kid : load_next(reload_from_, kReloadedAtOnce)) {
    if (is_crowded() && unloading_suspended_ == 0 && loaded_.at(kid).copy->may_sleep()) {
      has_sleepers_ = true;
      loaded_.erase(kid);
    }
  }
  if (!reload_from_.empty()) {
    reload_timer_.set(context_.now() + kReloadInterval);
  }
}

void Regions::load_long_queues() {
  std::vector<Kid> kids;
  std::pair<Kid, std::uint64_t> queue;
  const StoreKey all(Table::tentative);
  context_.disk.scan_keys(all, all.after_prefix(), [&](std::string_view key, std::uint64_t bytes) {
    const Kid kid = kid_in(key);
    queue = {kid, (queue.first == kid ? queue.second : 0) + 1 + bytes / Turn::kBytesPerUnit};
    if (queue.second * kWorkToLoad > context_.options.tuning.slice_work && (kids.empty() || kids.back() != kid)) {
      kids.push_back(kid);
    }
    return true;
  });
  for (const Kid kid : kids) {
    rare_path<"regions: a start loaded a long queue">();
    load(kid)->prepare_reading();
  }
}

void Regions::stop() { context_.scheduler.spawn(stop_all()); }

Task<> Regions::stop_all() {
  is_stopping_ = true;
  Task<> telling = tell_all([](Copy& copy) { copy.policy().on_stop(); });
  co_await std::move(telling);
  is_stopping_ = false;
  co_return {};
}

void Regions::for_each_loaded(const std::function<void(const Copy&)>& visit) const {
  for (const auto& [kid, loaded] : loaded_) {
    visit(*loaded.copy);
  }
}

}  // namespace khazana::core
