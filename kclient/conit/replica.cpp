#include "kclient/conit/replica.h"

#include <utility>

#include "kclient/conit/record.h"
#include "khazana/text.h"
#include "khazana/traits.h"

namespace khazana::conits {

Result<Image::Refreshed> Replica::refresh(Mode mode) {
  unlock();
  const Clock::time_point now = Clock::now();
  Result<Session> session = client_.open_region(kid_, 0, 0, mode);
  if (!session) {
    return fail(session.error());
  }
  const Stat& bundle = session->opened().stat;
  if (const Status known = mode == Mode::write ? learn_isolation(bundle) : Status(); !known) {
    return fail(known.error());
  }
  Result<Image::Refreshed> refreshed = image_.catch_up(client_, *session);
  if (refreshed) {
    asked_at_ = now;
    stale_ = bundle.stale;
    if (mode == Mode::write) {
      writing_ = std::move(*session);
    }
  }
  return refreshed;
}

Status Replica::learn_isolation(const Stat& bundle) {
  if (has_trait(bundle.traits, trait::kAppendOnly)) {
    return fail(ErrorCode::invalid, Reason::forbidden_by_policy,
                "its policy is " + printable(bundle.policy) + ", under which no object can be replaced");
  }
  if (has_trait(bundle.traits, trait::kLinearizable)) {
    isolation_ = Isolation::lock;
    return {};
  }
  // A change of attributes is a commit, so they cannot have changed while every commit has been this replica's own.
  if (isolation_as_of_ == bundle.region_version) {
    return {};
  }
  return client_.get_attr(kid_).map([&](Attributes attributes) {
    isolation_ = attributes["write"] == "back" ? Isolation::none : Isolation::condition;
    isolation_as_of_ = bundle.region_version;
  });
}

Status Replica::send(Revision revision, Arbiter arbiter) {
  const Result<Written> written = close(*std::exchange(writing_, std::nullopt), revision, arbiter);
  if (!written) {
    asked_at_.reset();
    if (written.error().code == ErrorCode::conflict) {
      // The home is ahead of this server's copy. If this fails, the next commit conflicts and tries it again.
      std::ignore = client_.sync(kid_);
    }
    return fail(written.error());
  }
  image_.apply(std::move(revision), written->version);
  isolation_as_of_ = image_.version();
  return {};
}

Result<Written> Replica::close(Session session, const Revision& revision, Arbiter arbiter) const {
  const Result<Stat> head = session.stat(kHead);
  if (!head && head.error().code != ErrorCode::not_found) {
    return fail(head.error());
  }
  std::vector<Condition> conditions;
  if (isolation_ == Isolation::condition || (isolation_ == Isolation::none && arbiter == Arbiter::home)) {
    if (head && head->tentative) {
      return fail(ErrorCode::conflict, Reason::concurrent_change, "an earlier commit has yet to reach the home");
    }
    conditions.push_back({std::string(kHead), head ? head->version : Version()});
  }
  Status staged = session.replace(kHead, "");
  for (auto change = revision.begin(); staged && change != revision.end(); ++change) {
    staged = change->second ? session.replace(change->first, *change->second) : session.remove(change->first);
  }
  return staged.and_then([&] { return session.close(conditions); });
}

void Replica::evict() {
  unlock();
  image_ = Image();
  asked_at_.reset();
}

}  // namespace khazana::conits
