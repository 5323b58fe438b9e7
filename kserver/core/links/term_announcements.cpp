#include "kserver/core/links/term_announcements.h"

#include <utility>
#include <vector>

namespace khazana::core {
namespace {

constexpr std::size_t kClaimsAtOnce = 512;
constexpr Duration kClaimDialInterval = std::chrono::seconds(3);

}  // namespace

Claims::Claims(Context& context, Links& links)
    : context_(context), links_(links), timer_(context.scheduler, [this] { dial_the_untold(); }) {
  timer_.set(context_.now() + kClaimDialInterval);
}

void Claims::add(Kid kid, Reign reign) {
  context_.disk.put(Key(Table::claim, kid), reign);
  std::erase_if(listeners_, [&](const auto& each) { return links_.find(each.first) == nullptr; });
  for (auto& [server, listener] : listeners_) {
    ++listener.receipts_due;
    links_.send(server, {kid, peer::Claim{reign, true}}, Lane::control);
  }
  timer_.set_no_later_than(context_.now());
}

void Claims::on_link_up(ServerId server) {
  const Origin origin = links_.find(server)->origin();
  if (Listener& listener = listeners_[server]; listener.origin != origin) {
    listener = {origin, Key(Table::claim)};
    send_some(server, listener);
  }
}

void Claims::on_link_down(ServerId server) {
  if (const auto found = listeners_.find(server); found != listeners_.end() && found->second.receipts_due > 0) {
    listeners_.erase(found);
    timer_.set_no_later_than(context_.now() + kClaimDialInterval);
  }
}

void Claims::on_receipt(ServerId server) {
  const auto found = listeners_.find(server);
  if (found != listeners_.end() && found->second.receipts_due > 0 && --found->second.receipts_due == 0) {
    send_some(server, found->second);
  }
}

void Claims::send_some(ServerId server, Listener& listener) {
  const std::optional<Key> from = std::exchange(listener.next, std::nullopt);
  if (!from) {
    return;
  }
  std::vector<std::pair<Kid, Reign>> claims;
  context_.disk.scan<Reign>(*from, Key(Table::claim).after_prefix(), [&](std::string_view key, Reign reign) {
    const Kid kid = kid_in(key);
    if (claims.size() == kClaimsAtOnce) {
      listener.next = Key(Table::claim, kid);
      return false;
    }
    claims.emplace_back(kid, reign);
    return true;
  });
  for (const auto& [kid, reign] : claims) {
    links_.send(server, {kid, peer::Claim{reign, kid == claims.back().first}}, Lane::control);
  }
  listener.receipts_due += claims.empty() ? 0 : 1;
}

void Claims::dial_the_untold() {
  bool has_claims = false;
  context_.disk.scan<Reign>(Key(Table::claim), [&](std::string_view /*key*/, Reign /*reign*/) {
    has_claims = true;
    return false;
  });
  for (const auto& [server, info] : context_.peers.all()) {
    if (has_claims && !listeners_.contains(server)) {
      links_.dial(server);
      timer_.set(context_.now() + kClaimDialInterval);
    }
  }
}

}  // namespace khazana::core
