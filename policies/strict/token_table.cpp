#include "policies/strict/token_table.h"

#include <algorithm>
#include <utility>

#include "schema/require.h"

namespace khazana::policies::strict {

TokenTable::TokenTable(Site& site) : site_(site) {
  const Bytes saved = site_.saved();
  if (saved.empty()) {
    return;
  }
  const Result<Borrowers> borrowers = decode_borrowers(saved);
  require(borrowers.has_value(), "the saved borrowers passed their checksum");
  const Duration lease = site_.attributes().lease;
  for (const Borrower& borrower : borrowers->borrowers) {
    Stray stray{.holder = borrower.server, .until = site_.server_started() + lease + drift_allowance(lease)};
    stray.loans.assign(whole_region()[0].begin, whole_region()[0].end, {.mode = borrower.mode});
    strays_.push_back(std::move(stray));
    on_disk_[borrower.server] = borrower.mode;
  }
}

void TokenTable::lend(ServerId child, const Spans& spans, Mode mode) {
  const std::uint64_t serial = ++serial_;
  Loans& loans = loans_[child];
  for (const Span& span : spans) {
    const auto before = loans.within(span.begin, span.end);
    loans.assign(span.begin, span.end, {mode, serial});
    for (const auto& entry : before) {
      loans.assign(entry.begin, entry.end, {std::max(mode, entry.value.mode), serial});
    }
  }
  if (const auto known = on_disk_.find(child); known == on_disk_.end() || known->second < mode) {
    on_disk_[child] = mode;
    save();
  }
  site_.bring_up_to_date(child);
  site_.send(child, encode(Grant{spans, mode, site_.commit(), serial}));
}

bool TokenTable::may_write(ServerId child, const Spans& spans, std::uint64_t serial) const {
  const auto allows = [&](const Loan& loan) { return loan.mode == Mode::exclusive && loan.serial <= serial; };
  const auto loans = loans_.find(child);
  return loans != loans_.end() && std::ranges::all_of(spans, [&](const Span& span) {
           return loans->second.all_of(span.begin, span.end, allows);
         });
}

void TokenTable::take_back(ServerId child, const Return& returned) {
  const auto loans = loans_.find(child);
  if (loans == loans_.end()) {
    return;
  }
  for (const Span& span : returned.spans) {
    for (const auto& entry : loans->second.within(span.begin, span.end)) {
      // A later grant crossed this message on the wire, and the child has it now.
      if (entry.value.serial <= returned.serial) {
        loans->second.erase(entry.begin, entry.end);
      }
    }
  }
  if (loans->second.empty()) {
    loans_.erase(loans);
  }
}

bool TokenTable::in_the_way(const Loans& loans, const Spans& spans, Mode mode) {
  return std::ranges::any_of(spans, [&](const Span& span) {
    return std::ranges::any_of(loans.within(span.begin, span.end),
                               [&](const auto& entry) { return modes_conflict(mode, entry.value.mode); });
  });
}

std::optional<Time> TokenTable::clear_way(const Spans& spans, Mode mode, ServerId except) {
  std::optional<Time> until;
  for (auto at = loans_.begin(); at != loans_.end();) {
    auto& [child, loans] = *at;
    if (child == except || !in_the_way(loans, spans, mode)) {
      ++at;
    } else if (const Time lease_end = site_.lease_end_of(child); site_.now() >= lease_end) {
      disown((at++)->first);
    } else {
      recall(child, loans, spans, mode);
      keep_earliest(until, lease_end);
      ++at;
    }
  }
  if (strays_until()) {
    for (const Stray& stray : strays_) {
      if (in_the_way(stray.loans, spans, mode)) {
        keep_earliest(until, stray.until);
      }
    }
  }
  return until;
}

void TokenTable::recall(ServerId child, Loans& loans, const Spans& spans, Mode mode) {
  Spans wanted;
  for (const Span& span : spans) {
    for (const auto& [begin, end, loan] : loans.within(span.begin, span.end)) {
      if (modes_conflict(mode, loan.mode) && !loan.recalled) {
        loans.assign(begin, end, {loan.mode, loan.serial, true});
        wanted.push_back({begin, end});
      }
    }
  }
  if (!wanted.empty()) {
    site_.send(child, encode(Recall{normalized(std::move(wanted)), serial_}));
  }
}

bool TokenTable::any_lent(const Spans& spans) const {
  return std::ranges::any_of(loans_,
                             [&](const auto& each) { return in_the_way(each.second, spans, Mode::exclusive); }) ||
         std::ranges::any_of(strays_,
                             [&](const Stray& each) { return in_the_way(each.loans, spans, Mode::exclusive); });
}

void TokenTable::on_child_joined(ServerId child) {
  if (std::ranges::any_of(strays_, [&](const Stray& stray) { return stray.holder == child; })) {
    disown(child);
  }
}

void TokenTable::on_child_left(ServerId child) {
  make_stray(child);
  last_disown_.erase(child);
  save_exactly();
}

void TokenTable::void_all() {
  while (!loans_.empty()) {
    disown(loans_.begin()->first);
  }
}

void TokenTable::disown(ServerId child) {
  make_stray(child);
  last_disown_[child] = ++serial_;
  site_.send(child, encode(Disown{serial_}));
}

bool TokenTable::is_void(ServerId child, std::uint64_t since) const {
  const auto last = last_disown_.find(child);
  return last != last_disown_.end() && since < last->second;
}

void TokenTable::make_stray(ServerId child) {
  if (auto loans = loans_.extract(child)) {
    strays_.push_back({child, std::move(loans.mapped()), site_.lease_end_of(child), ++serial_});
  }
}

void TokenTable::on_disowned(ServerId child, std::uint64_t serial) {
  std::erase_if(strays_, [&](const Stray& stray) { return stray.holder == child && stray.serial <= serial; });
}

std::optional<Time> TokenTable::strays_until() {
  if (strays_.empty()) {
    return std::nullopt;
  }
  const Time now = site_.now();
  if (std::erase_if(strays_, [&](const Stray& stray) { return now >= stray.until; }) > 0) {
    save_exactly();
  }
  std::optional<Time> last;
  for (const Stray& stray : strays_) {
    last = std::max(last.value_or(stray.until), stray.until);
  }
  return last;
}

void TokenTable::save_exactly() {
  const auto has_nothing = [&](const auto& borrower) {
    return !loans_.contains(borrower.first) &&
           std::ranges::none_of(strays_, [&](const Stray& stray) { return stray.holder == borrower.first; });
  };
  if (std::erase_if(on_disk_, has_nothing) > 0) {
    save();
  }
}

void TokenTable::save() {
  Borrowers borrowers;
  for (const auto& [server, mode] : on_disk_) {
    borrowers.borrowers.push_back({server, mode});
  }
  site_.save(on_disk_.empty() ? Bytes() : encode(borrowers));
}

}  // namespace khazana::policies::strict
