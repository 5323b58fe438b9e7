#include "kserver/core/links/term_announcements.h"

#include <utility>
#include <vector>

#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::size_t kAnnouncementsAtOnce = 512;
constexpr Duration kAnnouncementDialInterval = std::chrono::seconds(3);

}  // namespace

TermAnnouncements::TermAnnouncements(Context& context, PeerLinks& links)
    : context_(context), links_(links), timer_(context.scheduler, [this] { dial_uninformed(); }) {
  timer_.set(context_.now() + kAnnouncementDialInterval);
}

void TermAnnouncements::add(Kid kid, Term term) {
  context_.disk.put(StoreKey(Table::term_announcement, kid), term);
  std::erase_if(recipients_, [&](const auto& each) { return links_.find(each.first) == nullptr; });
  for (auto& [server, recipient] : recipients_) {
    ++recipient.receipts_due;
    links_.send(server, {kid, peer::TermAnnouncement{term, true}}, Lane::control);
  }
  timer_.set_no_later_than(context_.now());
}

void TermAnnouncements::on_link_up(ServerId server) {
  const PeerLink* link = links_.find(server);
  require(link != nullptr, "a link that has just come up exists");
  const Incarnation incarnation = link->incarnation();
  if (Recipient& recipient = recipients_[server]; recipient.incarnation != incarnation) {
    recipient = {incarnation, StoreKey(Table::term_announcement)};
    send_some(server, recipient);
  }
}

void TermAnnouncements::on_link_down(ServerId server) {
  if (const auto found = recipients_.find(server); found != recipients_.end() && found->second.receipts_due > 0) {
    recipients_.erase(found);
    timer_.set_no_later_than(context_.now() + kAnnouncementDialInterval);
  }
}

void TermAnnouncements::on_receipt(ServerId server) {
  const auto found = recipients_.find(server);
  if (found != recipients_.end() && found->second.receipts_due > 0 && --found->second.receipts_due == 0) {
    send_some(server, found->second);
  }
}

void TermAnnouncements::send_some(ServerId server, Recipient& recipient) {
  const std::optional<StoreKey> from = std::exchange(recipient.next, std::nullopt);
  if (!from) {
    return;
  }
  std::vector<std::pair<Kid, Term>> announcements;
  context_.disk.scan<Term>(*from, StoreKey(Table::term_announcement).after_prefix(),
                           [&](std::string_view key, Term term) {
                             const Kid kid = kid_in(key);
                             if (announcements.size() == kAnnouncementsAtOnce) {
                               recipient.next = StoreKey(Table::term_announcement, kid);
                               return false;
                             }
                             announcements.emplace_back(kid, term);
                             return true;
                           });
  for (const auto& [kid, term] : announcements) {
    links_.send(server, {kid, peer::TermAnnouncement{term, true}}, Lane::control);
  }
  recipient.receipts_due += announcements.size();
}

void TermAnnouncements::dial_uninformed() {
  bool has_announcements = false;
  context_.disk.scan<Term>(StoreKey(Table::term_announcement), [&](std::string_view /*key*/, Term /*term*/) {
    has_announcements = true;
    return false;
  });
  for (const auto& [server, info] : context_.peers.all()) {
    if (has_announcements && !recipients_.contains(server)) {
      links_.dial(server);
      timer_.set(context_.now() + kAnnouncementDialInterval);
    }
  }
}

}  // namespace khazana::core
