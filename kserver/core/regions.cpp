#include "kserver/core/regions.h"

#include <utility>
#include <variant>
#include <vector>

#include "kserver/core/on_exit.h"
#include "kserver/core/sequencer.h"

namespace khazana::core {
namespace {

constexpr Duration kSweepInterval = std::chrono::seconds(10);
/// After a start, copies rejoin their trees this many at a time, so that clients are served meanwhile.
constexpr std::size_t kReloadedAtOnce = 256;
constexpr Duration kReloadInterval = std::chrono::milliseconds(20);

}  // namespace

Regions::Regions(Context& context, Links& links)
    : context_(context),
      links_(links),
      sweep_timer_(context.scheduler, [this] { sweep(); }),
      reload_timer_(context.scheduler, [this] { reload_some(); }) {
  sweep_timer_.set(context_.now() + kSweepInterval);
  reload_timer_.set(context_.now());
}

CopyRef Regions::load(Kid kid) {
  Loaded& loaded = loaded_[kid];
  if (!loaded.copy) {
    loaded.copy = std::make_shared<Copy>(context_, links_, *this, kid);
    loaded.copy->wake();
  }
  loaded.used = true;
  return loaded.copy;
}

CopyRef Regions::find(Kid kid) {
  if (!loaded_.contains(kid) && !context_.disk.get<record::Region>(Key(Table::region, kid))) {
    return nullptr;
  }
  CopyRef copy = load(kid);
  return copy->ledger.exists() ? copy : nullptr;
}

Task<CopyRef> Regions::open(Kid kid, ServerId hint, Deadline& deadline) {
  const CopyRef copy = load(kid);
  if (copy->ledger.exists()) {
    co_return copy;
  }
  copy->search.add_hint(hint);
  // If nobody else waits for it, it then stops searching.
  const OnExit wake([&] { copy->wake(); });
  while (!copy->ledger.exists()) {
    co_await copy->next_change(deadline);
    if (copy->search.found_nowhere()) {
      co_return fail(ErrorCode::not_found, "no server has that region");
    }
  }
  co_return copy;
}

Result<CopyRef> Regions::create(Kid kid, Head head, const Proposal& first) {
  CopyRef copy = load(kid);
  if (const Status founded = found_region(*copy, std::move(head), first); !founded) {
    discard(*copy);
    return fail(founded.error());
  }
  return copy;
}

void Regions::discard(Copy& copy) {
  Layer nothing(copy.content);
  nothing.remove_all();
  copy.begin_advance(nothing);
  copy.ledger.erase();
  loaded_.erase(copy.kid);
}

void Regions::on_message(ServerId from, peer::RegionMessage message) {
  const bool is_join = std::holds_alternative<peer::Join>(message.body);
  if (std::holds_alternative<peer::Locate>(message.body)) {
    links_.send(from, {message.kid, peer::Located{find(message.kid) != nullptr}}, Lane::control);
  } else if (loaded_.contains(message.kid) || (is_join && find(message.kid))) {
    load(message.kid)->on_message(from, std::move(message.body));
  } else if (is_join) {
    links_.send(from, {message.kid, peer::Decline{}}, Lane::control);
  }
}

void Regions::on_link_up() {
  for (const auto& [kid, loaded] : loaded_) {
    loaded.copy->search.on_link_up();
  }
}

void Regions::on_link_down(ServerId server) {
  for (const auto& [kid, loaded] : loaded_) {
    loaded.copy->on_link_down(server);
  }
}

void Regions::settle() {
  for (const Kid kid : std::exchange(context_.unsettled, {})) {
    const auto found = loaded_.find(kid);
    if (found == loaded_.end()) {
      continue;
    }
    const CopyRef& copy = found->second.copy;
    if (!copy->ledger.exists() && copy.use_count() == 1 && copy->is_idle()) {
      loaded_.erase(found);
    } else {
      copy->settle();
    }
  }
}

void Regions::sweep() {
  for (auto at = loaded_.begin(); at != loaded_.end();) {
    auto& [copy, used] = at->second;
    const bool unused = !std::exchange(used, false) && copy.use_count() == 1 && !context_.unsettled.contains(at->first);
    at = unused && copy->is_idle() ? loaded_.erase(at) : std::next(at);
  }
  sweep_timer_.set(context_.now() + kSweepInterval);
}

void Regions::reload_some() {
  std::vector<Kid> kids;
  const Key end = Key(Table::copy_index).after_prefix();
  context_.disk.scan<record::Count>(Key(Table::copy_index, reload_from_), end,
                                    [&](std::string_view key, auto /*none*/) {
                                      kids.push_back({number_in(key, 8), number_in(key)});
                                      return kids.size() < kReloadedAtOnce;
                                    });
  for (const Kid kid : kids) {
    if (load(kid)->is_finished()) {
      context_.disk.erase(Key(Table::copy_index, kid));
    }
  }
  if (kids.size() == kReloadedAtOnce) {
    reload_from_ = kids.back();
    reload_timer_.set(context_.now() + kReloadInterval);
  }
}

void Regions::stop() {
  for (const auto& [kid, loaded] : loaded_) {
    loaded.copy->policy().on_stop();
  }
}

std::uint64_t Regions::tentative_updates() const {
  std::uint64_t count = 0;
  for (const auto& [kid, loaded] : loaded_) {
    count += loaded.copy->tentative.entries().size();
  }
  return count;
}

}  // namespace khazana::core
