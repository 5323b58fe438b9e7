#include "policies/strict/wallet.h"

#include <algorithm>

namespace khazana::policies::strict {

bool Wallet::void_if_lapsed() {
  if (site_.is_home()) {
    return false;
  }
  const Lease lease = site_.lease();
  const bool leased = site_.now() < lease.until;
  const bool lapsed = lease.term != term_ || (leased_ && !leased);
  term_ = lease.term;
  leased_ = leased;
  if (lapsed) {
    void_all();
  }
  return lapsed;
}

void Wallet::disown(std::uint64_t serial) {
  void_all();
  last_disown_ = serial;
}

void Wallet::void_all() {
  held_.clear();
  asked_.clear();
  last_grant_ = 0;
  needed_commit_ = 0;  // After a fork, the next grant may name an earlier one.
}

bool Wallet::includes(const Tokens& tokens, const Spans& spans, Mode mode) {
  return std::ranges::all_of(spans, [&](const Span& span) {
    return tokens.all_of(span.begin, span.end, [&](Mode held) { return held >= mode; });
  });
}

void Wallet::raise(Tokens& tokens, const Spans& spans, Mode mode) {
  for (const Span& span : spans) {
    const auto before = tokens.within(span.begin, span.end);
    tokens.assign(span.begin, span.end, mode);
    for (const auto& entry : before) {
      tokens.assign(entry.begin, entry.end, std::max(mode, entry.value));
    }
  }
}

bool Wallet::covers(const Spans& spans, Mode mode) const {
  return site_.is_home() || (leased_ && site_.commit() >= needed_commit_ && includes(held_, spans, mode));
}

void Wallet::borrow(const Spans& spans, Mode mode) {
  if (!leased_) {
    site_.wake_on_renewal();
  } else if (!site_.cut_off_since() && !includes(held_, spans, mode) && !includes(asked_, spans, mode)) {
    raise(asked_, spans, mode);
    site_.send(site_.parent(), encode(Borrow{spans, mode, last_disown_}));
  }
}

void Wallet::add(const Grant& grant) {
  last_grant_ = grant.serial;
  needed_commit_ = std::max(needed_commit_, grant.commit);
  for (const Span& span : grant.spans) {
    for (const auto& entry : asked_.within(span.begin, span.end)) {
      if (entry.value <= grant.mode) {
        asked_.erase(entry.begin, entry.end);
      }
    }
  }
  if (leased_) {
    raise(held_, grant.spans, grant.mode);
  }
}

bool Wallet::has_any(const Spans& spans) const {
  return std::ranges::any_of(spans, [&](const Span& span) { return !held_.within(span.begin, span.end).empty(); });
}

void Wallet::forget(const Spans& spans) {
  for (const Span& span : spans) {
    held_.erase(span.begin, span.end);
  }
}

void Wallet::give_back(const Spans& spans, std::uint64_t recalled_at) {
  forget(spans);
  site_.send(site_.parent(), encode(Return{spans, std::max(last_grant_, recalled_at)}));
}

}  // namespace khazana::policies::strict
