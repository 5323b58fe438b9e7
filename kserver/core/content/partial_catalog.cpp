/// The part of Content that keeps track of which names a copy has.

#include <utility>

#include "kserver/core/content/content.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {

void Content::begin_partial_catalog(const std::string& end) {
  require(progress_.version.number == 0, "a copy that has had the whole catalog keeps it");
  progress_.partial_catalog = true;
  known_ = std::make_shared<KnownNames>();
  if (!end.empty()) {
    add_known({"", end});
  }
}

void Content::learn(Snapshot& snapshot, const NameRange& range, std::span<const Change> objects) {
  require(!is_busy(), "names are stored in a table that is current");
  require(!snapshot.has_missed_changes() || !known_ || known_->first_unknown(range.begin) >= range.end,
          "old names are stored only if every change to them has been seen");
  detach_names(progress_.version);
  for (const Change& object : objects) {
    const std::string& name = object.object;
    // If a commit has changed the object since, the table is right already.
    if (known_ && !known_->contains(name) && table_.load(name) == nullptr &&
        !undo_.differs_in(snapshot.link_, name, false)) {
      table_.save({name, object.info.value()});
      progress_.objects += 1;
      progress_.total_bytes += object.info->size;
    }
    if (snapshot.own_names_ && snapshot.past_.find(name).value_or(ObjectInfo{}).version != object.info->version) {
      rare_path<"catalog: an object changed before its name was fetched">();
      snapshot.past_.apply(Change{name, object.info, {kEverything}});
    }
  }
  snapshot.past_.spill_if_heavy();
  if (snapshot.own_names_) {
    auto names = std::make_shared<KnownNames>(*snapshot.own_names_);
    NameRange added = range;
    names->add(added);
    snapshot.own_names_ = std::move(names);
  }
  if (known_) {
    add_known(range);
  }
  on_change_();
}

void Content::add_known(NameRange range) {
  if (known_.use_count() > 1) {
    known_ = std::make_shared<KnownNames>(*known_);
  }
  const auto key_of = [&](const std::string& begin) { return StoreKey(Table::known_names, kid_).add_hash(begin); };
  for (const std::string& joined : known_->add(range)) {
    services_.disk.erase(key_of(joined));
  }
  services_.disk.put(key_of(range.begin), range);
  if (known_->first_unknown("") == end_of_names()) {
    rare_path<"catalog: a partial catalog became whole">();
    erase_known();
  }
}

void Content::detach_names(Version version) {
  for (const auto& [link, snapshot] : snapshots_) {
    if (!snapshot->own_names_ && snapshot->version() != version) {
      snapshot->own_names_ = known_;
    }
  }
}

void Content::drop_unknown_names() {
  if (known_) {
    note_skip();
    detach_names({});
    erase_known();
  }
}

void Content::erase_known() {
  services_.disk.erase_all(StoreKey(Table::known_names, kid_));
  known_.reset();
  progress_.partial_catalog = false;
}

}  // namespace khazana::core
