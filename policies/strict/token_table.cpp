#include "policies/strict/token_table.h"

#include <algorithm>
#include <utility>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::policies::strict {

TokenTable::TokenTable(Site& site) : site_(site) {
  const Bytes saved = site_.saved();
  if (saved.empty()) {
    return;
  }
  const Result<Borrowers> borrowers = decode_borrowers(saved);
  require(borrowers.has_value(), "the saved borrowers passed their checksum");
  rare_path<"strict: a restarted copy found borrowers on disk">();
  const Duration lease = site_.attributes().lease;
  for (const Borrower& borrower : borrowers->borrowers) {
    ExpiringLoans expiring{.holder = borrower.server, .until = site_.server_started() + lease + drift_allowance(lease)};
    expiring.loans.assign(whole_region()[0].begin, whole_region()[0].end, {.mode = borrower.mode});
    expiring_.push_back(std::move(expiring));
    on_disk_[borrower.server] = borrower.mode;
  }
}

void TokenTable::lend(ServerId child, const Spans& spans, Mode mode) {
  require(!has_conflict(spans, mode, child), "no two children hold conflicting tokens");
  const std::uint64_t serial = ++serial_;
  Loans& loans = loans_[child];
  for (const Span& span : spans) {
    const auto before = loans.within(span.begin, span.end);
    loans.assign(span.begin, span.end, {mode, serial});
    for (const auto& entry : before) {
      loans.assign(entry.begin, entry.end, {std::max(mode, entry.value.mode), serial});
    }
  }
  // The record is durable before the grant leaves, so a restart cannot forget this borrower.
  if (const auto known = on_disk_.find(child); known == on_disk_.end() || known->second < mode) {
    on_disk_[child] = mode;
    save();
  }
  site_.bring_up_to_date(child);
  site_.send(child, encode(Grant{spans, mode, site_.commit(), serial}));
}

bool TokenTable::may_write(ServerId child, const Spans& spans, std::uint64_t fencing_token) const {
  const auto allows = [&](const Loan& loan) { return loan.mode == Mode::exclusive && loan.serial <= fencing_token; };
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
      if (entry.value.serial <= returned.serial) {
        loans->second.erase(entry.begin, entry.end);
      } else {
        // The child holds these pages again, by a grant that it had not yet received.
        rare_path<"strict: a return crossed a later grant">();
      }
    }
  }
  if (loans->second.empty()) {
    loans_.erase(loans);
  }
}

bool TokenTable::conflict_with(const Loans& loans, const Spans& spans, Mode mode) {
  return std::ranges::any_of(spans, [&](const Span& span) {
    return loans.any_of(span.begin, span.end, [&](const Loan& loan) { return modes_conflict(mode, loan.mode); });
  });
}

std::optional<Time> TokenTable::recall_conflicting(const Spans& spans, Mode mode, ServerId except) {
  std::optional<Time> until;
  for (auto at = loans_.begin(); at != loans_.end();) {
    auto& [child, loans] = *at;
    if (child == except || !conflict_with(loans, spans, mode)) {
      ++at;
    } else if (const Time lease_end = site_.lease_end_of(child); site_.now() >= lease_end) {
      rare_path<"strict: a child's lease ended before it returned a token">();
      revoke((at++)->first);
    } else {
      recall(child, loans, spans, mode);
      keep_earliest(until, lease_end);
      ++at;
    }
  }
  if (expiring_until()) {
    for (const ExpiringLoans& expiring : expiring_) {
      if (conflict_with(expiring.loans, spans, mode)) {
        keep_earliest(until, expiring.until);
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
        require(loan.serial <= serial_, "a recall covers every grant so far");
        loans.assign(begin, end, {loan.mode, loan.serial, true});
        wanted.push_back({begin, end});
      }
    }
  }
  if (!wanted.empty()) {
    site_.send(child, encode(Recall{normalized(std::move(wanted)), serial_}));
  }
}

bool TokenTable::has_conflict(const Spans& spans, Mode mode, ServerId except) const {
  return std::ranges::any_of(
             loans_,
             [&](const auto& each) { return each.first != except && conflict_with(each.second, spans, mode); }) ||
         std::ranges::any_of(expiring_,
                             [&](const ExpiringLoans& each) { return conflict_with(each.loans, spans, mode); });
}

void TokenTable::on_child_joined(ServerId child) {
  // Its answer ends its old loans sooner than their lease would.
  if (std::ranges::any_of(expiring_, [&](const ExpiringLoans& expiring) { return expiring.holder == child; })) {
    revoke(child);
  }
}

void TokenTable::on_child_left(ServerId child) {
  start_expiry(child);
  last_revoke_.erase(child);
  prune_saved_borrowers();
}

void TokenTable::revoke_all() {
  while (!loans_.empty()) {
    revoke(loans_.begin()->first);
  }
}

void TokenTable::revoke(ServerId child) {
  start_expiry(child);
  last_revoke_[child] = ++serial_;
  site_.send_revocation(child, encode(Revoke{serial_}));
}

bool TokenTable::is_void(ServerId child, std::uint64_t since) const {
  const auto last = last_revoke_.find(child);
  return last != last_revoke_.end() && since < last->second;
}

void TokenTable::start_expiry(ServerId child) {
  if (auto loans = loans_.extract(child)) {
    require(on_disk_.contains(child), "every borrower is recorded on disk");
    expiring_.push_back({child, std::move(loans.mapped()), site_.lease_end_of(child), ++serial_});
  }
}

void TokenTable::on_revoked(ServerId child, std::uint64_t serial) {
  std::erase_if(expiring_,
                [&](const ExpiringLoans& expiring) { return expiring.holder == child && expiring.serial <= serial; });
}

std::optional<Time> TokenTable::expiring_until() {
  if (expiring_.empty()) {
    return std::nullopt;
  }
  const Time now = site_.now();
  if (std::erase_if(expiring_, [&](const ExpiringLoans& expiring) { return now >= expiring.until; }) > 0) {
    rare_path<"strict: a loan that could not be recalled expired">();
    prune_saved_borrowers();
  }
  std::optional<Time> last;
  for (const ExpiringLoans& expiring : expiring_) {
    last = std::max(last.value_or(expiring.until), expiring.until);
  }
  return last;
}

void TokenTable::prune_saved_borrowers() {
  const auto has_nothing = [&](const auto& borrower) {
    return !loans_.contains(borrower.first) && std::ranges::none_of(expiring_, [&](const ExpiringLoans& expiring) {
      return expiring.holder == borrower.first;
    });
  };
  if (std::erase_if(on_disk_, has_nothing) > 0) {
    save();
  }
}

void TokenTable::save() {
  require(std::ranges::all_of(loans_, [&](const auto& each) { return on_disk_.contains(each.first); }) &&
              std::ranges::all_of(expiring_, [&](const ExpiringLoans& each) { return on_disk_.contains(each.holder); }),
          "the saved borrowers include every child that may hold a token");
  Borrowers borrowers;
  for (const auto& [server, mode] : on_disk_) {
    borrowers.borrowers.push_back({server, mode});
  }
  site_.save(on_disk_.empty() ? Bytes() : encode(borrowers));
}

}  // namespace khazana::policies::strict
