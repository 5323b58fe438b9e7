#include "kclient/conit/image.h"

#include <algorithm>
#include <unordered_set>
#include <utility>

#include "kclient/conit/record.h"

namespace khazana::conits {
namespace {

/// The memory that one record takes besides its bytes: a node, a bucket, and the allocator's overhead.
constexpr std::uint64_t kEntryBytes = 176;

bool is_record(std::string_view name) { return name.starts_with(kRootFolder) || id_in(name); }

bool is_tentative(Version version) { return version.number == 0; }

/// Nothing if the server's log does not reach back to `since`.
Result<std::optional<std::vector<Change>>> changes_since(const Client& client, Kid kid, Version since) {
  std::vector<Change> all;
  for (SnoopOptions from{.since = since};;) {
    Result<Changes> batch = client.read_changes(kid, from);
    if (!batch) {
      return fail(batch.error());
    }
    if (batch->incomplete) {
      return std::nullopt;
    }
    std::ranges::move(batch->changes, std::back_inserter(all));
    if (!batch->more) {
      return all;
    }
    from.after = batch->next;
  }
}

}  // namespace

Result<Image::Refreshed> Image::catch_up(const Client& client, Session& session) {
  const Stat& bundle = session.opened().stat;
  if (version_ == bundle.region_version && !bundle.tentative && tentative_.empty() && !listing_was_tentative_) {
    return Refreshed();
  }
  bool listed = false;
  const Result<Candidates> candidates = consult_log(client, session).and_then([&](std::optional<Candidates> logged) {
    listed = !logged;
    return listed ? compare_with_listing(session) : std::move(*logged);
  });
  if (!candidates) {
    return fail(candidates.error());
  }
  std::vector<Extent> extents;
  for (const auto& [name, size] : *candidates) {
    if (size) {
      extents.push_back({name, 0, *size});
    }
  }
  std::vector<Stored> fetched(extents.size());
  const Status read = session.read_each(extents, [&](std::size_t index, const Data& piece) {
    fetched[index].bytes += piece.bytes;
    fetched[index].version = piece.stat.tentative ? Version() : piece.stat.version;
    return Status();
  });
  if (!read) {
    return fail(read.error());
  }

  Refreshed refreshed{.fetched = fetched.size()};
  tentative_.clear();
  auto next = fetched.begin();
  for (const auto& [name, size] : *candidates) {
    if (size ? is_tentative(next->version) : bundle.tentative) {
      tentative_.insert(name);
    }
    if (put(name, size ? std::optional(std::move(*next++)) : std::nullopt) && is_resident()) {
      refreshed.changed.push_back(name);
    }
  }
  listing_was_tentative_ = listed ? bundle.tentative : listing_was_tentative_;
  version_ = bundle.region_version;
  return refreshed;
}

Result<std::optional<Image::Candidates>> Image::consult_log(const Client& client, Session& session) const {
  const Stat& bundle = session.opened().stat;
  const Version now = bundle.region_version;
  const bool moved = version_ != now;
  if (!version_ || (moved && now.number <= version_->number) ||
      (listing_was_tentative_ && (moved || !bundle.tentative))) {
    return std::nullopt;
  }
  const auto changes = changes_since(client, bundle.kid, *version_);
  if (!changes || !*changes) {
    return changes.map([](const auto& /*none*/) { return std::optional<Candidates>(); });
  }

  // The log may be ahead of the snapshot. The snapshot may still show such a later commit, from when that was
  // tentative, so those records are looked up one by one.
  Candidates candidates;
  std::set<std::string> doubtful = tentative_;
  for (const Change& change : **changes) {
    if (!is_record(change.object)) {
      continue;
    }
    if (!is_tentative(change.version) && change.version.number <= now.number) {
      candidates[change.object] = change.removed ? std::nullopt : std::optional(change.size);
    } else if (bundle.tentative) {
      doubtful.insert(change.object);
    }
  }
  for (const std::string& name : doubtful) {
    if (!bundle.tentative && candidates.contains(name)) {
      continue;
    }
    const Result<Stat> stat = session.stat(name);
    if (!stat && stat.error().code != ErrorCode::not_found) {
      return fail(stat.error());
    }
    candidates[name] = stat ? std::optional(stat->size) : std::nullopt;
  }
  return candidates;
}

Result<Image::Candidates> Image::compare_with_listing(Session& session) const {
  const Result<std::vector<Entry>> entries = session.list("", Depth::all);
  if (!entries) {
    return fail(entries.error());
  }
  if (!entries->empty() && std::ranges::find(*entries, kHead, &Entry::name) == entries->end()) {
    return fail(ErrorCode::invalid, "it is not a conit: it holds " + in_quotes(entries->front().name) + " and no head");
  }
  Candidates candidates;
  std::unordered_set<std::string_view> unlisted(tentative_.begin(), tentative_.end(), contents_.size());
  for (const auto& [name, stored] : contents_) {
    unlisted.insert(name);
  }
  for (const Entry& entry : *entries) {
    unlisted.erase(entry.name);
    const auto held = contents_.find(entry.name);
    const bool is_same = held != contents_.end() && held->second.version == entry.version;
    if (is_record(entry.name) && (!is_same || is_tentative(entry.version))) {
      candidates.emplace_hint(candidates.end(), entry.name, entry.size);
    }
  }
  for (const std::string_view name : unlisted) {
    candidates.emplace(name, std::nullopt);
  }
  return candidates;
}

void Image::apply(Revision revision, Version written) {
  while (!revision.empty()) {
    const auto change = revision.extract(revision.begin());
    const std::string& name = change.key();
    std::optional<std::string>& bytes = change.mapped();
    if (is_tentative(written)) {
      tentative_.insert(name);
    }
    put(name, bytes ? std::optional(Stored{std::move(*bytes), written}) : std::nullopt);
  }
  // If other commits came in between, the version stays, so that the next refresh fetches them.
  if (written.number == version().number + 1) {
    version_ = written;
  }
}

const std::string* Image::find(const std::string& name) const {
  const auto found = contents_.find(name);
  return found == contents_.end() ? nullptr : &found->second.bytes;
}

std::uint64_t Image::memory_bytes() const { return record_bytes_ + kEntryBytes * contents_.size(); }

bool Image::put(const std::string& name, std::optional<Stored> stored) {
  const auto [place, is_new] = contents_.try_emplace(name);
  Stored& held = place->second;
  const bool differs = stored ? is_new || stored->bytes != held.bytes : !is_new;
  if (differs && (is_new || !stored || !differ_only_in_value(held.bytes, stored->bytes))) {
    ++link_generation_;
  }
  record_bytes_ -= held.bytes.size();
  if (stored) {
    record_bytes_ += stored->bytes.size();
    held = std::move(*stored);
  } else {
    contents_.erase(place);
  }
  return differs;
}

}  // namespace khazana::conits
