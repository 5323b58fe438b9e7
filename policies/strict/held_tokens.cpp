#include "policies/strict/held_tokens.h"

#include <algorithm>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::policies::strict {

bool HeldTokens::void_if_lapsed() {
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
  require(leased_ || (tokens_.empty() && requested_.empty()), "tokens are held and requested only under a lease");
  return lapsed;
}

void HeldTokens::revoke(std::uint64_t serial) {
  void_all();
  last_revoke_ = serial;
}

void HeldTokens::void_all() {
  tokens_.clear();
  requested_.clear();
  last_grant_ = 0;
  needed_commit_ = 0;  // After a fork, the next grant may name an earlier one.
}

bool HeldTokens::includes(const Tokens& tokens, const Spans& spans, Mode mode) {
  return std::ranges::all_of(spans, [&](const Span& span) {
    return tokens.all_of(span.begin, span.end, [&](Mode held) { return held >= mode; });
  });
}

void HeldTokens::upgrade(Tokens& tokens, const Spans& spans, Mode mode) {
  for (const Span& span : spans) {
    const auto before = tokens.within(span.begin, span.end);
    tokens.assign(span.begin, span.end, mode);
    for (const auto& entry : before) {
      tokens.assign(entry.begin, entry.end, std::max(mode, entry.value));
    }
  }
}

bool HeldTokens::covers(const Spans& spans, Mode mode) const {
  return site_.is_home() || (leased_ && has_needed_commits() && includes(tokens_, spans, mode));
}

void HeldTokens::borrow(const Spans& spans, Mode mode) {
  require(!site_.is_home(), "the home has nobody to borrow from");
  if (!leased_) {
    site_.wake_on_renewal();
  } else if (!site_.cut_off_since() && !includes(tokens_, spans, mode) && !includes(requested_, spans, mode)) {
    upgrade(requested_, spans, mode);
    site_.send(site_.parent(), encode(Borrow{spans, mode, last_revoke_}));
  }
}

void HeldTokens::add(const Grant& grant) {
  last_grant_ = grant.serial;
  needed_commit_ = std::max(needed_commit_, grant.commit);
  for (const Span& span : grant.spans) {
    for (const auto& entry : requested_.within(span.begin, span.end)) {
      if (entry.value <= grant.mode) {
        requested_.erase(entry.begin, entry.end);
      }
    }
  }
  if (leased_) {
    upgrade(tokens_, grant.spans, grant.mode);
  }
}

bool HeldTokens::has_any(const Spans& spans) const {
  return std::ranges::any_of(spans, [&](const Span& span) {
    return tokens_.any_of(span.begin, span.end, [](Mode /*held*/) { return true; });
  });
}

void HeldTokens::forget(const Spans& spans) {
  for (const Span& span : spans) {
    tokens_.erase(span.begin, span.end);
  }
}

void HeldTokens::give_back(const Spans& spans, std::uint64_t recalled_at) {
  forget(spans);
  site_.send(site_.parent(), encode(Return{spans, std::max(last_grant_, recalled_at)}));
}

}  // namespace khazana::policies::strict
